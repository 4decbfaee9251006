"""Hull-White and Vasicek: a lognormal fund, and a short rate that is a known function plus dx = -a x dt + s dW."""

import math
from typing import ClassVar, Self

import attrs
import numpy as np

from gmwb_core import Array, Coefficients, Draws, Factor, Model, Move, key
from gmwb_core.numerics import OrnsteinUhlenbeck, interpolation_matrix

_INTERPOLATION_WIDTH = 6
_QUADRATURE_REACH = 6.5


@attrs.frozen(kw_only=True)
class GaussianRates(Model):
    """What the two models share: all but the known function."""

    factor_name: ClassVar[str] = "short rate"

    volatility: float = key("The fund's yearly volatility.", above=0, at_most=1.5, unit="decimal", usual=(0.01, 0.6))
    mean_reversion: float = key("The rate's yearly speed of reversion.", at_least=0, at_most=50)
    rate_volatility: float = key(
        "The short rate's volatility.", at_least=0, at_most=0.4, unit="decimal", usual=(0, 0.06)
    )
    correlation: float = key("Of fund and short rate.", at_least=-1, at_most=1, unit="decimal")

    @property
    def _unit(self) -> OrnsteinUhlenbeck:
        return OrnsteinUhlenbeck(self.mean_reversion)

    def covariance(self, years: float) -> Array:
        """The covariance matrix of x, its integral and the fund's own shock, after that time."""
        variance = self.rate_volatility**2
        cross = self.correlation * self.volatility * self.rate_volatility
        rate_integral = variance * self._unit.rate_integral_covariance(years)
        rate_fund = cross * self._unit.annuity(years)
        integral_fund = cross * self._unit.integral_brownian_covariance(years)
        return np.array(
            [
                [variance * self._unit.rate_variance(years), rate_integral, rate_fund],
                [rate_integral, variance * self._unit.integral_variance(years), integral_fund],
                [rate_fund, integral_fund, self.volatility**2 * years],
            ]
        )

    def convexity(self, years: float) -> float:
        """log E[exp(-integral of x)]."""
        return self.rate_volatility**2 * self._unit.integral_variance(years) / 2

    def deviation(self, years: float) -> float:
        """The standard deviation of the log return over that time, roughly."""
        return math.sqrt(self.covariance(years)[1:, 1:].sum())

    def width(self, years: float) -> float:
        """The deviation, widened for the tails."""
        return math.sqrt(np.abs(self.covariance(years)[1:, 1:]).sum())

    def factor_level(self, factor: Array, years: float) -> Array:
        """The short rate itself, with its known part added."""
        return factor + (self.rate_integral(years + 1e-4) - self.rate_integral(years)) / 1e-4

    def log_fund_covariance(self, earlier: Array, later: Array) -> Array:
        """The covariance of the log fund at two times from today."""
        variance = self.rate_volatility**2
        cross = self.correlation * self.volatility * self.rate_volatility
        own = self.volatility**2 * earlier + variance * self._unit.integral_variance(earlier)
        own = own + 2 * cross * self._unit.integral_brownian_covariance(earlier)
        with_rate = variance * self._unit.rate_integral_covariance(earlier) + cross * self._unit.annuity(earlier)
        return own + with_rate * self._unit.annuity(later - earlier)

    @property
    def initial_factor(self) -> float:
        """Today's factor."""
        return 0.0

    def coefficients(self, factor: Array) -> Coefficients:
        """The diffusion's coefficients at these levels."""
        one = np.ones_like(factor)
        cross = self.correlation * self.volatility * self.rate_volatility
        drift = -self.mean_reversion * factor
        return Coefficients(drift, self.rate_volatility**2 * one, self.volatility**2 * one, cross * one, factor)

    def factor_range(self, horizon: float, deviations: float) -> tuple[float, float]:
        """The levels that the factor keeps between, to that many deviations."""
        # Discounting shifts the weight to low rates, and the fund's size shifts it with the correlation.
        variance, with_integral, with_fund = self.covariance(horizon)[0]
        reach = deviations * math.sqrt(variance)
        return -reach + min(-with_integral, with_fund), reach + max(with_fund, 0.0)

    def factor_moments(self, factor: Array, years: float) -> tuple[Array, Array, Array]:
        """The factor's mean, variance and third central moment after that time."""
        variance = self.rate_volatility**2 * self._unit.rate_variance(years)
        return factor * math.exp(-self.mean_reversion * years), variance + 0 * factor, 0 * factor

    def factor(self, horizon: float, fineness: float) -> Factor:
        """Nodes that cover the factor up to the horizon."""
        if self.rate_volatility == 0:
            return Factor()
        deviation = self.rate_volatility * math.sqrt(self._unit.rate_variance(horizon))
        low, high = self.factor_range(horizon, 4.2 + 0.5 * math.log(fineness))
        # The more a rate's move weighs on bond prices, the more nodes the rate needs.
        weight = deviation * self._unit.annuity(horizon)
        count = max(round((11 + 16 * math.sqrt(weight)) * fineness**0.6), 7)
        width = 2 * deviation
        nodes = width * np.sinh(np.linspace(math.asinh(low / width), math.asinh(high / width), count))
        return Factor(nodes, interpolation_matrix(nodes, 0.0, _INTERPOLATION_WIDTH))

    def transform(self, powers: Array, years: float, factor: Factor) -> Array:
        """Exact given the rate at the end, which is integrated out against the interpolant through the nodes."""
        covariance, nodes = self.covariance(years), factor.nodes
        # D R^z = exp((z - 1) integral + z shock - z volatility^2 t / 2)
        loadings = np.stack([powers - 1, powers], axis=1)
        variance = ((loadings @ covariance[1:, 1:]) * loadings).sum(axis=1)
        level = variance / 2 - powers * covariance[2, 2] / 2
        if len(nodes) == 1:
            return np.exp(level)[:, None, None]
        deviation = math.sqrt(covariance[0, 0])
        tilt = loadings @ covariance[0, 1:] / deviation
        spacing = min(0.35, np.diff(nodes).min() / (3 * deviation))
        shocks = spacing * np.arange(-(steps := math.ceil(_QUADRATURE_REACH / spacing)), steps + 1)
        weights = np.exp(level[:, None] - (shocks - tilt[:, None]) ** 2 / 2) * spacing / math.sqrt(2 * math.pi)
        ends = nodes[:, None] * math.exp(-self.mean_reversion * years) + deviation * shocks
        spread = interpolation_matrix(nodes, ends.T, _INTERPOLATION_WIDTH).reshape(len(shocks), -1)
        mixed = (weights.real @ spread + 1j * (weights.imag @ spread)).reshape(len(powers), len(nodes), len(nodes))
        return mixed * np.exp(np.outer(powers - 1, nodes * self._unit.annuity(years)))[:, :, None]

    def sample(self, factor: Array, years: float, draws: Draws) -> Move:
        """Exact. The principal components put the fund's shock, then the rate's, on the best-spread draws."""
        scales = np.array([self._unit.annuity(5.0), 1.0, 1.0])
        variances, directions = np.linalg.eigh(self.covariance(years) * np.outer(scales, scales))
        root = (directions * np.sqrt(np.maximum(variances, 0)) * np.where(directions[2] < 0, -1, 1))[:, ::-1]
        rate, integral, shock = (root / scales[:, None]) @ np.array([draws.normal() for _ in range(3)])
        integral += factor * self._unit.annuity(years)
        log_return = integral + shock - self.volatility**2 * years / 2
        return Move(factor * math.exp(-self.mean_reversion * years) + rate, log_return, -integral)


@attrs.frozen(kw_only=True)
class HullWhite(GaussianRates):
    """A lognormal fund and a Gaussian short rate that is fitted to today's curve."""

    kind: ClassVar[str] = "hull-white"
    verified: ClassVar[bool] = True

    def rate_integral(self, years: float) -> float:
        """The known part of the short rate, integrated from today."""
        return self.curve_integral(years) + self.convexity(years)


@attrs.frozen(kw_only=True)
class Vasicek(GaussianRates):
    """A lognormal fund and a Gaussian short rate that reverts to a constant level."""

    kind: ClassVar[str] = "vasicek"
    verified: ClassVar[bool] = True

    rate: float = key("Today's short rate.", at_least=-0.2, at_most=0.4, unit="decimal", usual=(-0.03, 0.15))
    long_rate: float = key(
        "The level that it reverts to.", at_least=-0.2, at_most=0.4, unit="decimal", usual=(-0.03, 0.15)
    )

    def rate_integral(self, years: float) -> float:
        """The known part of the short rate, integrated from today."""
        return self.long_rate * years + (self.rate - self.long_rate) * self._unit.annuity(years)

    def curve_integral(self, years: float) -> float:
        """Minus the log of the model's own bond price."""
        return self.rate_integral(years) - self.convexity(years)

    def shift_rates(self, shift: float) -> Self:
        """A copy with today's rate and the long-run one moved alike."""
        return attrs.evolve(self, rate=self.rate + shift, long_rate=self.long_rate + shift)
