"""The default solver and the Fourier lattice."""

from gmwb_core import Component, hookimpl

from ._lattice import Fourier
from ._solver import DynamicProgramming

__all__ = ["DynamicProgramming", "Fourier"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [DynamicProgramming, Fourier]
