"""Heston's model of stochastic variance."""

from gmwb_core import Component, hookimpl

from ._model import Heston

__all__ = ["Heston"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [Heston]
