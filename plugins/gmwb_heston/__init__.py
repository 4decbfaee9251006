"""Heston's model of stochastic variance: alone, with jumps, and with a stochastic rate."""

from gmwb_core import Component, hookimpl

from ._bates import Bates
from ._hull_white import HestonHullWhite
from ._model import Heston

__all__ = ["Bates", "Heston", "HestonHullWhite"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [Heston, Bates, HestonHullWhite]
