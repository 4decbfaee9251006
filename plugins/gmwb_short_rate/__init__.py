"""Gaussian short-rate models, and trees for their rate."""

from gmwb_core import Component, hookimpl

from ._lattices import Binomial, Trinomial
from ._models import HullWhite, Vasicek

__all__ = ["Binomial", "HullWhite", "Trinomial", "Vasicek"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [HullWhite, Vasicek, Binomial, Trinomial]
