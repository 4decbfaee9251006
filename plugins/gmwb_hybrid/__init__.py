"""The hybrid tree and PDE solver, and the quadrinomial tree."""

from gmwb_core import Component, hookimpl

from ._lattice import Quadrinomial
from ._solver import HybridPDE

__all__ = ["HybridPDE", "Quadrinomial"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [HybridPDE, Quadrinomial]
