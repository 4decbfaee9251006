"""Analytic bounds on the value of fixed withdrawals."""

from gmwb_core import Component, hookimpl

from ._solver import Bounds

__all__ = ["Bounds"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [Bounds]
