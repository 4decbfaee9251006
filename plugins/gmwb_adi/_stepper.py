"""Goudenège, Molent and Zanette (2019), section 4.4, with the schemes of in 't Hout and Foulon.

    V_t + [s A² V_AA / 2 + (r + growth) A V_A] + [w V_xx / 2 + drift V_x - r V] + [c A V_Ax] = 0,

where s, w and c are the fund's variance, the factor's, and their covariance. The first two brackets are implicit in
turn, and the third is explicit.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmwb_core import Array, Factor, HasDiffusion, Period
from gmwb_core.numerics import Span, Stepper, diffusion_levels, interpolation_matrix, parallel_map

from ._kernels import march

# Second-order differences need closer nodes than the span asks for.
_SPACING_SHARE = 0.42
_FACTOR_NODES = 36


def _account_nodes(span: Span) -> Array:
    """Even near zero, logarithmic above, and closest at the centre."""
    knee, width = 2 * span.low, 2.0
    centre = math.asinh(span.centre / knee)
    first, last = (math.asinh((end - centre) / width) for end in (0, math.asinh(span.high / knee)))
    count = math.ceil((last - first) * width / (_SPACING_SHARE * span.spacing))
    return np.append(0.0, knee * np.sinh(centre + width * np.sinh(np.linspace(first, last, count)[1:])))


def _factor_nodes(model: HasDiffusion, span: Span) -> Factor:
    """Spaced by the factor's own volatility, and closest at today's level."""
    low, high = model.factor_range(span.horizon, 4.5 + 0.5 * math.log(span.fineness))
    if low == high:
        return Factor(np.array([model.initial_factor]))
    count = max(round(_FACTOR_NODES * span.fineness), 8)
    nodes: Array = np.linspace(low, high, count)
    if model.coefficients(np.array([(low + high) / 2])).factor_variance[0]:
        levels, distances = diffusion_levels(model, low, high)
        width = (distances[-1] - distances[0]) / 4
        even = np.linspace(math.asinh(distances[0] / width), math.asinh(distances[-1] / width), count)
        nodes = np.interp(width * np.sinh(even), distances, levels)
    return Factor(nodes, interpolation_matrix(nodes, model.initial_factor))


def _differences(nodes: Array) -> tuple[Array, Array]:
    """The bands [below, here, above] of the first and second derivative. At the ends the function is linear."""
    first, second = np.zeros((2, 3, len(nodes)))
    if len(nodes) > 1:
        gaps = np.diff(nodes)
        left, right = gaps[:-1], gaps[1:]
        second[0, 1:-1], second[2, 1:-1] = 2 / (left * (left + right)), 2 / (right * (left + right))
        first[0, 1:-1], first[2, 1:-1] = -right * second[0, 1:-1] / 2, left * second[2, 1:-1] / 2
        first[2, 0], first[0, -1] = 1 / gaps[0], -1 / gaps[-1]
        first[1], second[1] = -first.sum(axis=0), -second.sum(axis=0)
    return first, second


class AlternatingDirections(Stepper):
    def __init__(self, model: HasDiffusion, span: Span, douglas: bool) -> None:
        self.accounts, self.factor = _account_nodes(span), _factor_nodes(model, span)
        self._rates = rates = model.coefficients(self.factor.nodes)
        first, second = _differences(self.accounts)
        self._slope, self._curvature = first * self.accounts, second * self.accounts**2 / 2
        first, second = _differences(self.factor.nodes)
        self._along_factor = first * rates.drift + second * rates.factor_variance / 2
        self._along_factor[1] -= rates.rate
        self._cross = first * rates.covariance
        self._douglas, self._period = douglas, span.period
        # Either way the error in time falls as the square of the fineness.
        steps = 32 * span.fineness**2 if douglas else 12 * span.fineness
        self._steps_a_year = steps / math.sqrt(min(span.period, 1))
        self.effort = self._steps_a_year * span.period * (2 if douglas else 4)

    def settings(self) -> Mapping[str, Any]:
        return {"steps_a_year": round(self._steps_a_year, 1)}

    def roll(self, values: Array, period: Period, out: Array) -> None:
        # A short first wait meets the same kinks as a whole period, and needs as many steps to damp them.
        steps = max(round(self._steps_a_year * max(period.years, self._period)), 3)
        step = period.years / steps
        growth = self._rates.rate + period.log_growth / period.years
        along_account = self._slope[:, :, None] * growth + self._curvature[:, :, None] * self._rates.fund_variance
        operators = (along_account, self._along_factor, self._slope, self._cross)

        def roll_row(row: int) -> None:
            out[row] = period.discount * values[row]
            if self._douglas:
                # Two fully implicit half steps damp the kinks that a date leaves.
                march(out[row], operators, step / 2, 2, 1.0, False)
                march(out[row], operators, step, steps - 1, 0.5, False)
            else:
                march(out[row], operators, step, steps, 1 / 3, True)

        parallel_map(roll_row, range(len(values)))
