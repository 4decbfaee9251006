"""Andersen's quadratic-exponential scheme, with his martingale correction.

Given the path of the variance, the part of the return that is independent of it is one normal for the whole period.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gmwb_core import Array, Draws, Move
from gmwb_core.numerics import bridge, compiled

if TYPE_CHECKING:
    from ._model import Heston

_STEPS_A_YEAR = 12
# The scheme divides by the volatility of variance.
_LEAST_OMEGA = 1e-5


class VariancePath(NamedTuple):
    """What a period's return needs of the variance's path."""

    variance: Array  # at the end
    correlated: Array  # the part of the log return that the path sets
    own_variance: Array  # of the rest
    own_shock: Array  # a standard normal for the rest
    roots: Array  # [weighting, path]: the root of the variance, integrated with each weight

    def move(self) -> Move:
        rest = np.sqrt(self.own_variance) * self.own_shock - self.own_variance / 2
        return Move(self.variance, self.correlated + rest)


def sample_quadratic_exponential(
    model: "Heston", variance: Array, years: float, draws: Draws, weights: Callable[[Array], Array] | None = None
) -> VariancePath:
    """`weights` gives [weighting, step] for the times from the middle of each step to the period's end."""
    omega, rho = max(model.variance_volatility, _LEAST_OMEGA), model.correlation
    steps = math.ceil(years * max(_STEPS_A_YEAR, 6 * model.mean_reversion, 30 * omega) - 1e-9)
    step = years / steps
    means, spreads, _ = model.factor_moments(np.array([0.0, 1.0]), step)
    spreads = np.maximum(spreads, _LEAST_OMEGA**2 * step * means / 2)
    loading = rho / omega * (1 + model.mean_reversion * step / 2) - rho**2 * step / 4
    loading = loading if model.variance_volatility > 2 * _LEAST_OMEGA else 0.0
    own = draws.normal()
    variance, correlated, total = variance.copy(), np.zeros(draws.size), np.zeros(draws.size)
    shares = step * weights(years - step * (np.arange(steps) + 0.5)) if weights else np.zeros((0, steps))
    roots = np.zeros((len(shares), draws.size))
    _advance(means, spreads, loading, bridge(draws, steps), shares, (variance, correlated, total, roots))
    return VariancePath(variance, correlated, (1 - rho**2 if loading else 1) * step * total, own, roots)


def stratified(draws: Draws) -> Array:
    """A uniform for each path, one from each of as many equal parts, for what the well-spread normals do not reach."""
    return (draws.generator.permutation(draws.size) + draws.generator.random(draws.size)) / draws.size


@compiled(nogil=True, error_model="numpy")
def _advance(
    means: Array, spreads: Array, loading: float, normals: Array, shares: Array, paths: tuple[Array, ...]
) -> None:
    """The next variance's mean and variance are linear in this one; `means` and `spreads` hold them at 0 and 1."""
    variance, correlated, total, roots = paths
    for step, shocks in enumerate(normals):
        for path in range(len(variance)):
            now = variance[path]
            mean = means[0] + (means[1] - means[0]) * now
            if mean <= 0:
                continue
            ratio = (spreads[0] + (spreads[1] - spreads[0]) * now) / mean**2
            if ratio <= 1.5:
                centre = 2 / ratio - 1 + math.sqrt(2 / ratio * (2 / ratio - 1))
                scale = mean / (1 + centre)
                following = scale * (math.sqrt(centre) + shocks[path]) ** 2
                room = 1 - 2 * loading * scale
                log_mean = loading * centre * scale / room - math.log(room) / 2
            else:
                at_zero = (ratio - 1) / (ratio + 1)
                decay = (1 - at_zero) / mean
                tail = math.erfc(shocks[path] / math.sqrt(2)) / 2
                following = max(math.log((1 - at_zero) / tail) / decay, 0.0)
                log_mean = math.log(at_zero + (1 - at_zero) * decay / (decay - loading))
            correlated[path] += loading * following - log_mean
            total[path] += (now + following) / 2
            variance[path] = following
            for weighting in range(len(shares)):
                roots[weighting, path] += shares[weighting, step] * (math.sqrt(now) + math.sqrt(following)) / 2
