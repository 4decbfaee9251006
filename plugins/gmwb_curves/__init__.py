"""Svensson, zero and par curves."""

from gmwb_core import Component, hookimpl

from ._pillars import ParCurve, ZeroCurve
from ._svensson import Svensson

__all__ = ["ParCurve", "Svensson", "ZeroCurve"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [Svensson, ZeroCurve, ParCurve]
