"""The alternating-direction finite-difference solver."""

from gmwb_core import Component, hookimpl

from ._solver import ADI

__all__ = ["ADI"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [ADI]
