"""Bates's model: Heston's, with Merton's jumps in the fund."""

import math
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Array, Draws, Factor, HasDiffusion, Move, key

from ._model import Heston

# A yearly standard deviation of the jumps beyond which no grid holds the tails.
_WILDEST = 1.5


@attrs.frozen(kw_only=True)
class Bates(Heston):
    """Stochastic variance, and normally distributed jumps in the log fund that are independent of it."""

    kind: ClassVar[str] = "bates"
    verified: ClassVar[bool] = True
    disowns: ClassVar[tuple[type, ...]] = (HasDiffusion,)

    jump_intensity: float = key("Jumps a year, on average.", at_least=0, at_most=100)
    jump_mean: float = key("The mean of a jump in the log fund.", at_least=-2, at_most=1, unit="decimal")
    jump_volatility: float = key("Its standard deviation.", at_least=0, at_most=1.5, unit="decimal")

    def check(self) -> None:
        """Refuse keys that together give no usable law."""
        if self._jump_cumulants()[0] > _WILDEST**2:
            self.refuse("jump_intensity", f"the jumps alone give a yearly volatility above {_WILDEST:.0%}")

    def _jump_cumulants(self) -> tuple[float, float]:
        square, variance = self.jump_mean**2, self.jump_volatility**2
        fourth = square**2 + 6 * square * variance + 3 * variance**2
        return self.jump_intensity * (square + variance), self.jump_intensity * fourth

    def _jump_exponent(self, powers: Array) -> Array:
        """log E[exp(z J)] for a year's jumps J, less the drift that offsets their mean."""
        mean, half = self.jump_mean, self.jump_volatility**2 / 2
        return self.jump_intensity * (np.exp(powers * (mean + half * powers)) - 1 - powers * math.expm1(mean + half))

    def deviation(self, years: float) -> float:
        """The standard deviation of the log return over that time, roughly."""
        return math.sqrt(super().deviation(years) ** 2 + self._jump_cumulants()[0] * years)

    def width(self, years: float) -> float:
        """The deviation, widened for the tails. A rare jump is no smaller in a short time."""
        return math.sqrt(super().width(years) ** 2 + math.sqrt(self._jump_cumulants()[1] * max(years, 0.25)))

    def transform(self, powers: Array, years: float, factor: Factor) -> Array:
        """Heston's, times that of the jumps."""
        return super().transform(powers, years, factor) * np.exp(years * self._jump_exponent(powers))[:, None, None]

    def characteristic(self, powers: Array, years: Array) -> Array:
        """E[R^powers] from today's variance, in closed form."""
        return super().characteristic(powers, years) * np.exp(years * self._jump_exponent(powers))

    def sample(self, factor: Array, years: float, draws: Draws) -> Move:
        """Given the count of jumps, their sum is normal and joins the fund's own shock. The counts are stratified."""
        from scipy.special import pdtr

        from ._sampling import sample_quadratic_exponential, stratified

        path, expected = sample_quadratic_exponential(self, factor, years, draws), self.jump_intensity * years
        chances = pdtr(np.arange(math.ceil(expected + 8 * math.sqrt(expected) + 10)), expected)
        counts, half = chances.searchsorted(stratified(draws)), self.jump_volatility**2 / 2
        mean = path.correlated + counts * (self.jump_mean + half) - expected * math.expm1(self.jump_mean + half)
        return path._replace(correlated=mean, own_variance=path.own_variance + 2 * half * counts).move()
