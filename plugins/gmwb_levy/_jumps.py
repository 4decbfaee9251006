"""The Lévy models with jumps of Bacinello, Millosovich and Montealegre (2013), section 4."""

import math
from typing import ClassVar, Self

import attrs
import numpy as np

from gmwb_core import Array, Draws, LevyModel, Move, key

# A yearly standard deviation of the log return above this is taken for a typing error.
_WILDEST = 2.0


@attrs.frozen(kw_only=True)
class Merton(LevyModel):
    """A diffusion with normally distributed jumps in the log fund."""

    kind: ClassVar[str] = "merton"
    verified: ClassVar[bool] = True

    volatility: float = key("The volatility between jumps.", above=0, at_most=1.5, unit="decimal", usual=(0, 0.6))
    jump_intensity: float = key("Jumps a year, on average.", at_least=0, at_most=100)
    jump_mean: float = key("The mean of a jump in the log fund.", at_least=-2, at_most=1, unit="decimal")
    jump_volatility: float = key("Its standard deviation.", at_least=0, at_most=1.5, unit="decimal")

    def check(self) -> None:
        """Refuse keys that together give no usable law."""
        _check_spread(self, "jump_intensity")

    def exponent(self, z: Array) -> Array:
        """log E[exp(z X_1)], up to a linear term."""
        jumps = np.expm1(self.jump_mean * z + self.jump_volatility**2 * z**2 / 2)
        return self.volatility**2 * z**2 / 2 + self.jump_intensity * jumps

    def cumulants(self) -> tuple[float, float]:
        """The second and fourth cumulants of a year's log return."""
        mean, variance = self.jump_mean, self.jump_volatility**2
        fourth = mean**4 + 6 * mean**2 * variance + 3 * variance**2
        return self.volatility**2 + self.jump_intensity * (mean**2 + variance), self.jump_intensity * fourth


@attrs.frozen(kw_only=True)
class VarianceGamma(LevyModel):
    """A Brownian motion with drift, run on a gamma clock."""

    kind: ClassVar[str] = "variance-gamma"
    verified: ClassVar[bool] = True

    volatility: float = key("The Brownian motion's volatility.", above=0, at_most=1.5, unit="decimal", usual=(0, 0.6))
    drift: float = key("Its drift, which sets the skew.", at_least=-3, at_most=3, unit="decimal")
    variance_rate: float = key("The yearly variance of the clock.", above=0, at_most=10)

    def check(self) -> None:
        """Refuse keys that together give no usable law."""
        if self.variance_rate * (self.drift + self.volatility**2 / 2) >= 1:
            self.refuse(
                "variance_rate",
                "the fund has no finite mean; variance_rate * (drift + volatility^2 / 2) must be below 1",
            )
        _check_spread(self, "variance_rate")

    def exponent(self, z: Array) -> Array:
        """log E[exp(z X_1)], up to a linear term."""
        return -np.log(1 - self.variance_rate * z * (self.drift + self.volatility**2 * z / 2)) / self.variance_rate

    def cumulants(self) -> tuple[float, float]:
        """The second and fourth cumulants of a year's log return."""
        variance, skew, clock = self.volatility**2, self.drift**2 * self.variance_rate, self.variance_rate
        return variance + skew, 3 * clock * (variance**2 + 4 * variance * skew + 2 * skew**2)

    def sample(self, factor: Array, years: float, draws: Draws) -> Move:
        """Move every path on by that time."""
        if years >= self.variance_rate / 2:
            return super().sample(factor, years, draws)
        # Over a short time the density is unbounded, so draw the clock itself.
        clock = draws.generator.gamma(years / self.variance_rate, self.variance_rate, draws.size)
        shock = self.drift * clock + self.volatility * np.sqrt(clock) * draws.normal()
        return Move(factor, shock + years * self.martingale_correction())


@attrs.frozen(kw_only=True)
class CGMY(LevyModel):
    """Tempered stable jumps, after Carr, Geman, Madan and Yor."""

    kind: ClassVar[str] = "cgmy"
    verified: ClassVar[bool] = True

    c: float = key("The overall activity of jumps.", above=0, at_most=1e4)
    g: float = key("The rate of decay of the left tail.", above=0, at_most=1e4)
    m: float = key("The rate of decay of the right tail; above 1.", above=0, at_most=1e4)
    y: float = key("The weight of small jumps.", at_least=-5, below=2)

    def check(self) -> None:
        """Refuse keys that together give no usable law."""
        if self.m <= 1:
            self.refuse("m", f"the fund has no finite mean; m must be above 1, and is {self.m:g}")
        _check_spread(self, "c")

    def exponent(self, z: Array) -> Array:
        """log E[exp(z X_1)], up to a linear term."""
        tails = self.m**self.y * self._tail(-z / self.m) + self.g**self.y * self._tail(z / self.g)
        return self.c * math.gamma(2 - self.y) * tails

    def _tail(self, x: Array) -> Array:
        """((1 + x)^y - 1 - y x) / (y (y - 1)), in forms that stay accurate at the poles y = 0 and y = 1."""
        log, y = np.log(1 + x), self.y
        if y < 0.5:
            return ((np.expm1(y * log) / y if y else log) - x) / (y - 1)
        return ((1 + x) * (np.expm1((y - 1) * log) / (y - 1) if y != 1 else log) - x) / y

    def cumulants(self) -> tuple[float, float]:
        """The second and fourth cumulants of a year's log return."""
        second, fourth = (
            self.c * math.gamma(order - self.y) * (self.m ** (self.y - order) + self.g ** (self.y - order))
            for order in (2, 4)
        )
        return second, fourth

    def shift_volatility(self, shift: float) -> Self:
        """Scale the activity so that the yearly standard deviation moves by the shift."""
        return attrs.evolve(self, c=self.c * (1 + shift / self.deviation(1)) ** 2)


def _check_spread(model: LevyModel, name: str) -> None:
    if model.deviation(1) > _WILDEST:
        model.refuse(name, f"these parameters give a yearly volatility of {model.deviation(1):.0%}; the limit is 200%")
