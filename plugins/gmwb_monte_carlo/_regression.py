"""The regression of next-date values on today's state.

Returns do not depend on the account, so every account node of every line takes all the simulated steps. The
regressors are then the same for all, and a response is a table of next-date values read at a shifted log A. So the
steps are summed once into weights on that table, and each node's least-squares fit is one weighted sum of it.
"""

import itertools
from collections.abc import Mapping

import attrs
import numpy as np

from gmwb_core import Array, Factor, Move
from gmwb_core.numerics import interpolation_matrix

# Of the polynomials in the factor: for the continuation, and for the slopes on the shocks.
_FACTOR_DEGREE, _SLOPE_DEGREE = 4, 1
_FULL_DEGREE = 5
# The share of log returns at either end that is read at that end, for which the fund's gain makes up.
_TAIL = 1e-4
_CUBIC = np.arange(-1.0, 3.0)


@attrs.frozen(eq=False)
class Regression:
    """One period's fit, for any fee and any rules.

    A response is read from values at log returns `spacing` * (`first` + cell) and at the factor's nodes. Outputs are
    its mean and then its slope on each shock, at each of `levels` of the factor at the period's start.
    """

    first: int
    weights: Array  # [cell, factor node, coefficient]
    outputs: Array  # [coefficient, output, level]

    def fit(self, table: Array, stride: int) -> Array:
        """[output, line, account, level], for every `stride`th account of a table [line, account, factor node]."""
        cells, nodes, _ = self.weights.shape
        weights, lines = self.weights.reshape(cells * nodes, -1), table.reshape(len(table), -1)
        windows = np.lib.stride_tricks.sliding_window_view(lines, cells * nodes, axis=1)[:, :: stride * nodes]
        fitted = np.array([np.ascontiguousarray(line) @ weights for line in windows])
        return np.moveaxis(np.tensordot(fitted, self.outputs, 1), 2, 0)


def regression_of(
    starts: Array, move: Move, shocks: Array, factor: Factor, levels: Array, spacing: float
) -> Regression:
    """The shocks have no mean, and absorb most of the noise."""
    from scipy.sparse import csr_array

    def basis(at: Array, degree: int) -> Array:
        if not factor.continuous:
            return 1.0 * (factor.nodes[:, None] == at)
        # Far outside the sample a polynomial says nothing, so it is held there.
        if not high > low:
            return np.ones((1, len(at)))
        return np.polynomial.legendre.legvander(2 * (np.clip(at, low, high) - low) / (high - low) - 1, degree).T

    low, high = np.quantile(starts, [0.0002, 0.9998])
    own, slopes, count = basis(starts, _FACTOR_DEGREE), basis(starts, _SLOPE_DEGREE), len(starts)
    design = np.vstack([own, (shocks[:, None] * slopes).reshape(-1, count)])
    normal = design @ design.T
    normal += np.diag(1e-10 * normal.diagonal() + 1e-12)

    log_return = np.clip(move.log_return, *np.quantile(move.log_return, [_TAIL, 1 - _TAIL]))
    cell, within = np.divmod(log_return / spacing, 1)
    first = int(cell.min()) - 1
    cells, nodes = int(cell.max()) + 3 - first, len(factor.nodes)
    by_cell = interpolation_matrix(_CUBIC, within) * np.reshape(np.exp(move.log_discount), (-1, 1))
    columns = (cell[:, None] - first + _CUBIC).astype(np.int32)[:, :, None] * nodes
    near, by_node = _factor_weights(factor, move.factor)
    entries = by_cell[:, :, None] * by_node[:, None]
    reading = csr_array(
        (entries.ravel(), (columns + near[:, None]).ravel(), entries[0].size * np.arange(count + 1)),
        shape=(count, cells * nodes),
    )
    sums = (reading.T @ design.T).reshape(cells, nodes, -1)
    # Beyond the ends the value is linear in the account, with the slope of the last cell.
    for end, inner, beyond in ((0, 1, move.log_return < log_return), (-1, -2, move.log_return > log_return)):
        growth = np.exp(spacing * (first + np.arange(cells)))
        excess = (np.exp(move.log_return[beyond]) - np.exp(log_return[beyond])) / (growth[end] - growth[inner])
        further = np.zeros(sums.shape[1:])
        shares = (excess * by_cell[beyond].sum(axis=1))[:, None] * by_node[beyond]
        np.add.at(further, near[beyond], shares[:, :, None] * design.T[beyond, None])
        sums[end] += further
        sums[inner] -= further

    outputs = np.zeros((len(design), 1 + len(shocks), len(levels)))
    outputs[: len(own), 0] = basis(levels, _FACTOR_DEGREE)
    outputs[len(own) :, 1:] = np.kron(np.eye(len(shocks)), basis(levels, _SLOPE_DEGREE)).reshape(
        -1, len(shocks), len(levels)
    )
    return Regression(first, np.linalg.solve(normal, sums.reshape(-1, len(design)).T).T.reshape(sums.shape), outputs)


def _factor_weights(factor: Factor, levels: Array) -> tuple[Array, Array]:
    """The nodes that each level is read from, and their weights, both as [level, place]."""
    nodes = factor.nodes
    if not factor.continuous:
        return np.searchsorted(nodes, levels).reshape(-1, 1), np.ones((len(levels), 1))
    places = (np.clip(levels, nodes[0], nodes[-1]) - nodes[0]) / (nodes[1] - nodes[0])
    cell = np.clip(places.astype(int), 1, len(nodes) - 3)
    return cell[:, None] + _CUBIC.astype(int), interpolation_matrix(_CUBIC, places - cell)


def smoothed_in_full(values: Array, accounts: Array, lines: Mapping[str, Array]) -> Array:
    """Values [line, account, factor node], fitted by two polynomials in the account and the lines' variables.

    One holds where the account is above the first of those variables, and one where it is below.
    """
    first = next(iter(lines.values()), np.zeros(len(values)))
    unit = max(first.max(), float(np.median(accounts)))
    line, account = np.repeat(np.arange(len(values)), len(accounts)), np.tile(accounts, len(values))
    # The account enters as A / (A + unit), which keeps powers bounded over its wide range.
    variables = [
        2 * account / (account + unit) - 1,
        *(2 * levels[line] / levels.max() - 1 for levels in lines.values() if np.ptp(levels) > 0),
    ]
    powers = [np.polynomial.legendre.legvander(variable, _FULL_DEGREE) for variable in variables]
    degrees = [d for d in itertools.product(range(_FULL_DEGREE + 1), repeat=len(powers)) if sum(d) <= _FULL_DEGREE]
    terms = np.stack([np.prod([power[:, n] for power, n in zip(powers, d, strict=True)], axis=0) for d in degrees], 1)
    above, sizes = (account >= first[line])[:, None], (account + unit)[:, None]
    terms = np.hstack([terms * above, terms * ~above])
    return (sizes * terms @ np.linalg.lstsq(terms, values.reshape(len(line), -1) / sizes)[0]).reshape(values.shape)
