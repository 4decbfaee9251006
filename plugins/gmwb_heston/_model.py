"""Heston's model: dv = kappa (theta - v) dt + omega sqrt(v) dW, and the fund has variance v."""

import math
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from gmwb_core import Array, Coefficients, Draws, Factor, Model, Move, key
from gmwb_core.numerics import expm

from ._affine import Riccati
from ._collocation import Collocation, collocation

_WIDEST = 5.0


@attrs.frozen(kw_only=True)
class Heston(Model):
    """Stochastic variance that reverts to a mean. The Feller condition need not hold."""

    kind: ClassVar[str] = "heston"
    verified: ClassVar[bool] = True
    factor_name: ClassVar[str] = "variance"

    variance: float = key(
        "Today's variance: 0.04 is a volatility of 20%.", at_least=0, at_most=1.5, unit="decimal", usual=(0, 0.3)
    )
    long_variance: float = key("The level that it reverts to.", above=0, at_most=1.5, unit="decimal", usual=(0, 0.14))
    mean_reversion: float = key("The yearly speed of reversion.", at_least=0, at_most=100)
    variance_volatility: float = key(
        "The volatility of the variance.", at_least=0, at_most=10, unit="decimal", usual=(0, 5)
    )
    correlation: float = key("Of fund and variance.", at_least=-1, at_most=1, unit="decimal")

    def _annuity(self, years: float, slowed_by: float = 0.0) -> float:
        speed = max(self.mean_reversion - slowed_by, 0)
        return -math.expm1(-speed * years) / speed if speed else years

    def deviation(self, years: float) -> float:
        """The standard deviation of the log return over that time, roughly."""
        total = self.long_variance * years + (self.variance - self.long_variance) * self._annuity(years)
        return math.sqrt(max(total, 0.5 * self.long_variance * years))

    def width(self, years: float) -> float:
        """The deviation, widened for the tails."""
        level = max(self.variance, self.long_variance)
        excess = self.variance_volatility * self._annuity(years) * math.sqrt(level * years) / 2
        return max(math.sqrt(self.deviation(years) ** 2 + excess), min(2.3 / self._tail_rate(years + 1.5), _WIDEST))

    def _tail_rate(self, years: float) -> float:
        """The p - 1 at which E[R^p] is infinite by that time (Andersen and Piterbarg): the right tail's decay."""
        omega, rate = self.variance_volatility, 2.3 / _WIDEST
        while rate < 100:
            pull = self.mean_reversion - self.correlation * omega * (1 + rate)
            discriminant = pull**2 - omega**2 * rate * (1 + rate)
            root = math.sqrt(abs(discriminant))
            if discriminant < 0 and 2 * math.atan2(root, -pull) < root * years:
                break
            if discriminant >= 0 > pull and math.log((pull - root) / (pull + root)) <= root * years:
                break
            rate *= 1.2
        return rate

    def shift_volatility(self, shift: float) -> Self:
        """Move today's volatility and the long-run one alike."""
        today, long_run = math.sqrt(self.variance) + shift, math.sqrt(self.long_variance) + shift
        return attrs.evolve(self, variance=today * abs(today), long_variance=long_run * abs(long_run))

    @property
    def initial_factor(self) -> Any:
        """Today's factor."""
        return self.variance

    def coefficients(self, factor: Array) -> Coefficients:
        """The diffusion's coefficients at these levels."""
        omega = self.variance_volatility
        drift = self.mean_reversion * (self.long_variance - factor)
        return Coefficients(drift, omega**2 * factor, factor, self.correlation * omega * factor, 0 * factor)

    def factor_range(self, horizon: float, deviations: float) -> tuple[float, float]:
        """The levels that the factor keeps between, to that many deviations."""
        # The square root of v is close to normal.
        # Weighted by the fund's size, it reverts more slowly if the two rise together.
        annuity = self._annuity(horizon, slowed_by=max(self.correlation, 0) * self.variance_volatility)
        reach = deviations * self.variance_volatility * math.sqrt(annuity) / 2
        low, high = sorted(map(math.sqrt, (self.variance, self.long_variance)))
        return max(low - reach, 0.0) ** 2, (high + reach) ** 2

    def factor_moments(self, factor: Array, years: float) -> tuple[Array, Array, Array]:
        """The factor's mean, variance and third central moment after that time."""
        annuity = self._annuity(years)
        remembered = factor * math.exp(-self.mean_reversion * years)
        added = self.mean_reversion * self.long_variance * annuity
        spread = self.variance_volatility**2 * annuity
        return remembered + added, spread * (remembered + added / 2), spread**2 * (3 * remembered + added) / 2

    def factor(self, horizon: float, fineness: float) -> Factor:
        """Nodes that cover the factor up to the horizon."""
        level = max(self.variance, self.long_variance)
        top = max(self.factor_range(horizon, 4.0 + 0.5 * math.log(fineness))[1], 2 * level)
        # The further the top is from where the variance spends its time, the more nodes it takes.
        scale = self.long_variance**0.7 * ((self.variance + self.long_variance) / 2) ** 0.3
        stretch = math.log1p(top / scale)
        count = 8 + 1.4 * stretch + 2 * max(stretch - 4, 0)
        # If fund and variance rise together, the value still bends at high variances. With too few nodes for that,
        # the error swings from level to level, and two levels can agree by chance.
        count *= 1 + 0.6 * max(self.correlation, 0) * min(stretch / 5, 1)
        count = max(round(count * fineness**0.45), 6)
        return collocation(count, top, scale, self.variance)

    def transform(self, powers: Array, years: float, factor: Factor) -> Array:
        """The exponential of the generator in v, one matrix for each power of the return."""
        assert isinstance(factor, Collocation)
        rates = self.coefficients(factor.nodes)
        diffusion = rates.factor_variance[:, None] / 2 * factor.second
        # At the top the variance is only let drift down, which needs no boundary condition.
        diffusion[-1], covariance = 0, np.append(rates.covariance[:-1], min(rates.covariance[-1], -rates.drift[-1]))
        z = powers[:, None, None]
        generator = diffusion + rates.drift[:, None] * factor.first + z * (covariance[:, None] * factor.first)
        generator += z * (z - 1) * np.diag(rates.fund_variance / 2)
        return expm(years * generator)

    def characteristic(self, powers: Array, years: Array) -> Array:
        """E[R^powers] from today's variance, in closed form."""
        return np.exp(Riccati(self, powers).exponent(years))

    def sample(self, factor: Array, years: float, draws: Draws) -> Move:
        """Move every path on by that time."""
        from ._sampling import sample_quadratic_exponential

        return sample_quadratic_exponential(self, factor, years, draws).move()
