"""The joint law of an Ornstein-Uhlenbeck rate x, its integral and its Brownian motion W, for unit volatility.

Written with the remainders of the exponential series, these formulas stay accurate as the mean reversion vanishes.
"""

import math

import numpy as np

from gmwb_core import Array


def remainder(order: int, x: Array) -> Array:
    """(exp(-x) less the first `order` terms of its series) / (-x)^order, for x >= 0."""
    scalar = np.ndim(x) == 0
    series = direct = 0.0
    if not scalar or x < 0.25:
        for power in range(11, -1, -1):
            series = 1 / math.factorial(power + order) - x * series
    if not scalar or x >= 0.25:
        safe = x if scalar else np.maximum(x, 0.25)
        direct = math.exp(-safe) if scalar else np.exp(-safe)
        for power in range(order):
            direct = (1 / math.factorial(power) - direct) / safe
    return series + direct if scalar else np.where(x < 0.25, series, direct)


def annuity(reversion: float, years: Array) -> Array:
    """B(t) = (1 - exp(-a t)) / a: the effect of today's x on its integral, and also Cov(x, W)."""
    return years * remainder(1, reversion * years)


def rate_variance(reversion: float, years: Array) -> Array:
    return annuity(2 * reversion, years)


def integral_variance(reversion: float, years: Array) -> Array:
    x = reversion * years
    return years**3 * (4 * remainder(3, 2 * x) - 2 * remainder(3, x))


def integral_brownian_covariance(reversion: float, years: Array) -> Array:
    return years**2 * remainder(2, reversion * years)


def rate_integral_covariance(reversion: float, years: Array) -> Array:
    return annuity(reversion, years) ** 2 / 2
