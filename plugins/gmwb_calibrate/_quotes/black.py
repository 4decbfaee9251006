"""Black's formula for European options on a forward, and its inverse, over arrays.

With x = -|ln(F / K)| and s = volatility * sqrt(T), an option's time value is D sqrt(F K) b, where

    b(s) = exp(x / 2) N(x / s + s / 2) - exp(-x / 2) N(x / s - s / 2).

The normalisation is that of Jäckel, "Let's be rational" (2015).
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, erfinv, ndtr

from gmwb_core import Array

_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)
_MOST_STEPS = 40
# Halley's method triples the digits, so a relative step this small leaves only rounding.
_LAST_STEP = 1e-5


def price(
    is_call: ArrayLike, forwards: Array, strikes: Array, years: Array, discounts: Array, volatility: Array | float
) -> Array:
    """The options' prices."""
    sign = np.where(is_call, 1.0, -1.0)
    deviation, upper = _deviation_and_d1(forwards, strikes, years, volatility)
    return discounts * sign * (forwards * ndtr(sign * upper) - strikes * ndtr(sign * (upper - deviation)))


def vega(
    is_call: ArrayLike, forwards: Array, strikes: Array, years: Array, discounts: Array, volatility: Array | float
) -> Array:
    """The slope of the price in the volatility, which is the same for calls and puts."""
    upper = _deviation_and_d1(forwards, strikes, years, volatility)[1]
    return discounts * forwards * np.sqrt(years) * np.exp(-upper * upper / 2) / _ROOT_2_PI


def bounds(is_call: ArrayLike, forwards: Array, strikes: Array, discounts: Array) -> tuple[Array, Array]:
    """The prices at no volatility and at an infinite one."""
    gains = np.where(is_call, forwards - strikes, strikes - forwards)
    return discounts * np.maximum(gains, 0), discounts * np.where(is_call, forwards, strikes)


def implied_volatility(
    is_call: ArrayLike,
    forwards: Array,
    strikes: Array,
    years: Array,
    discounts: Array,
    price: Array,
    *,
    guess: Array | None = None,
) -> Array:
    """The volatilities that give these prices: 0 on the lower bound, and NaN outside the bounds.

    Halley's method on ln b, which is concave, from a lower bound on s or from `guess`.
    """
    floor, cap = bounds(is_call, forwards, strikes, discounts)
    inside = (price > floor) & (price < cap)
    x = -np.abs(np.log(forwards / strikes))
    share = np.where(inside, (price - floor) / (cap - floor), 0.5)  # of b's limit, exp(x / 2)
    target = np.log(share) + x / 2
    # b is at most exp(-x^2 / 2 s^2), and its share is greatest at the money.
    least = np.maximum(-x / np.sqrt(-2 * target), 2 * _ROOT_2 * erfinv(share))
    s = least if guess is None else np.fmin(np.fmax(guess * np.sqrt(years), least), 3 * least)
    for _ in range(_MOST_STEPS):
        h, t = x / s, s / 2
        # b / b', in a form that does not underflow in the wings.
        ratio = np.maximum(erfcx(-(h + t) / _ROOT_2) - erfcx((t - h) / _ROOT_2), 1e-300) * (_ROOT_2_PI / 2)
        miss = target - np.log(ratio / _ROOT_2_PI) + (h * h + t * t) / 2
        bend = 1 + miss * (ratio * (h * h - t * t) / s - 1) / 2
        step = miss * ratio / np.maximum(bend, 0.25)
        s = np.maximum(s + step, least)
        if not (np.abs(step) > _LAST_STEP * s + 1e-14).any():
            break
    return np.where(inside, s / np.sqrt(years), np.where(price == floor, 0.0, np.nan))


def _deviation_and_d1(forwards: Array, strikes: Array, years: Array, volatility: Array | float) -> tuple[Array, Array]:
    deviation = np.maximum(volatility * np.sqrt(years), 1e-100)
    return deviation, np.log(forwards / strikes) / deviation + deviation / 2
