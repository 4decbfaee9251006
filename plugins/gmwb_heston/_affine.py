"""Heston's closed forms. E[R^z exp(w v)] after a time t is exp(alpha + beta v0), where from alpha = 0 and beta = w

    beta' = omega² beta² / 2 - (kappa - rho omega z) beta + z (z - 1) / 2,    alpha' = kappa theta beta.

They are written around the stable root of that quadratic, so that no logarithm crosses its cut, and without dividing
by omega or kappa, either of which may be 0.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from gmwb_core import Array

if TYPE_CHECKING:
    from ._model import Heston

_TINY = 1e-9
# The trapezoid rule in log t for the integral of f(t) / t^(3/2), over twice the root of pi.
_LOG_STEP = 1.25
_POINTS = np.exp(np.arange(-5, 15, _LOG_STEP))
_WEIGHTS = _LOG_STEP / np.sqrt(_POINTS) / (2 * math.sqrt(math.pi))


def _log_ratio(x: Array) -> Array:
    """log(1 + x) / x. Real functions keep small x accurate, and are much faster than the complex logarithm."""
    x = x + 1e-100
    return (np.log1p(x.real * (2 + x.real) + x.imag**2) / 2 + 1j * np.arctan2(x.imag, 1 + x.real)) / x


class Riccati:
    def __init__(self, model: "Heston", powers: Array) -> None:
        z, omega = np.asarray(powers, dtype=complex), model.variance_volatility
        self._today, self._inflow, self._spread = (
            model.variance,
            model.mean_reversion * model.long_variance,
            omega**2 / 2,
        )
        pull, source = model.mean_reversion + _TINY - model.correlation * omega * z, z * (z - 1)
        # At the powers 0 and 1 the root is 0 whatever the sign of the pull.
        self._speed = np.where(source == 0, pull, np.sqrt(pull * pull - omega**2 * source))
        self._root = source / (pull + self._speed)

    def _annuity(self, years: Array) -> Array:
        x = self._speed * years
        small = np.abs(x) < 1e-4
        return years * np.where(small, 1 - x * (0.5 - x / 6), (1 - np.exp(-x)) / (x + small))

    def slope(self, years: Array) -> Array:
        """beta, from w = 0."""
        annuity = self._annuity(years)
        bend = self._root * self._spread * annuity
        return self._root * (bend + self._speed * annuity) / (1 + bend)

    def exponent(self, years: Array) -> Array:
        """log E[R^z]."""
        annuity = self._annuity(years)
        bend = self._root * self._spread * annuity
        level = self._inflow * (years - annuity * _log_ratio(bend))
        return self._root * (level + self._today * (bend + self._speed * annuity) / (1 + bend))

    def mean_root(self, time: Array, years: Array) -> Array:
        """The mean of the variance's root at that time, on paths weighted by their R^z after `years`.

        So weighted, the variance is still a noncentral chi-square, whose Laplace transform gives that mean.
        """
        annuity = self._annuity(time)
        room = 1 - (self.slope(years - time) - self._root) * self._spread * annuity
        added, remembered = self._inflow * annuity / room, self._today * (1 - self._speed * annuity) / room**2
        mean = added + remembered + 1e-300
        rates = _POINTS / mean[..., None]
        spread = rates * (self._spread * annuity / room)[..., None]
        laplace = np.exp(-rates * (added[..., None] * _log_ratio(spread) + remembered[..., None] / (1 + spread)))
        return np.sqrt(mean) * (1 - (laplace - np.exp(-_POINTS)) @ _WEIGHTS)
