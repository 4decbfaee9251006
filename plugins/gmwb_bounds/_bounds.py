"""Bounds on the put E[(1 - sum of c_i Y_i)+], where Y_i = exp(xi_i - var(xi_i) / 2) and xi is Gaussian.

Peng, Leung and Kwok (2012), section 3, for any weights c and with the free choices optimised.
"""

import math

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import ndtr

from gmwb_core import Array

_FAR = 12.0
_NORMAL_NODES = np.linspace(-7, 7, 281)


def conditional_loadings(covariance: Array, direction: Array) -> Array:
    """m_i = Cov(xi_i, Z), for the standard normal Z along that combination of the xi."""
    return covariance @ direction / math.sqrt(direction @ covariance @ direction)


def residual_moments(covariance: Array, shares: Array) -> tuple[Array, Array]:
    """For eta_i = xi_i less the average of xi: its covariance with xi_i, and its variance."""
    with_average = covariance @ shares
    return np.diag(covariance) - with_average, np.diag(covariance) - 2 * with_average + shares @ with_average


def _conditional_put(weights: Array, loadings: Array) -> tuple[float, float]:
    """E[(E[1 - sum | Z])+] and the upper end of the interval on which the inner term, which is concave, is positive."""

    def inner(z: float) -> float:
        return 1 - float(weights @ np.exp(np.minimum(loadings * z - loadings**2 / 2, 300)))

    scan = np.linspace(-_FAR, _FAR, 49)
    peak = max(scan, key=inner)
    if inner(peak) <= 0:
        return 0.0, peak
    low, high = (end if inner(end) > 0 else brentq(inner, peak, end) for end in (-_FAR, _FAR))
    return float(ndtr(high) - ndtr(low) - weights @ (ndtr(high - loadings) - ndtr(low - loadings))), high


def rogers_shi(weights: Array, covariance: Array) -> float:
    """Theorem 1. Any conditioning variable gives a bound; this tries the paper's, then moves towards the best."""
    best, direction = 0.0, np.ones_like(weights)
    for _ in range(5):
        loadings = conditional_loadings(covariance, direction)
        bound, root = _conditional_put(weights, loadings)
        best = max(best, bound)
        direction = weights * np.exp(loadings * root - loadings**2 / 2)
    return best


def thompson(weights: Array, covariance: Array, shares: Array) -> float:
    """Theorem 2: split the strike as f_i = mu_i + beta eta_i, which averages one, and add up the single puts.

    Every mu and beta give a bound, and it is convex in them, so both are found by descent.
    """
    deviations = np.sqrt(np.diag(covariance))
    with_own, variances = residual_moments(covariance, shares)
    z = _NORMAL_NODES
    masses = np.exp(-(z**2) / 2) * (z[1] - z[0]) / math.sqrt(2 * math.pi)
    levels = (weights / shares)[:, None] * np.exp(deviations[:, None] * z - deviations[:, None] ** 2 / 2)
    explained = (with_own / deviations)[:, None] * z
    unexplained = np.sqrt(np.maximum(variances - (with_own / deviations) ** 2, 0))[:, None]
    scales = np.sqrt(shares)

    def bound(free: Array) -> tuple[float, Array]:
        beta, mu = free[0], free[1:] / scales
        mu = mu + 1 - shares @ mu
        mean, spread = mu[:, None] + beta * explained - levels, beta * unexplained + 1e-12
        ratio = np.clip(mean / spread, -30, 30)
        chance, density = ndtr(ratio), np.exp(-(ratio**2) / 2) / math.sqrt(2 * math.pi)
        by_mu = shares * (chance @ masses)
        by_beta = shares @ (chance * explained + density * unexplained) @ masses
        return shares @ (mean * chance + spread * density) @ masses, np.append(
            by_beta, (by_mu - shares * by_mu.sum()) / scales
        )

    start = np.append(0.8, scales * weights / shares / weights.sum())
    limits = [(0.05, None)] + [(None, None)] * len(shares)
    return float(minimize(bound, start, jac=True, method="L-BFGS-B", bounds=limits, options={"maxiter": 60}).fun)
