"""Gaussian short-rate models."""

from gmwb_core import Component, hookimpl

from ._models import HullWhite, Vasicek

__all__ = ["HullWhite", "Vasicek"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [HullWhite, Vasicek]
