"""The two regressions. Each fits a sample and tabulates the fit as [line, account node, factor node]."""

import itertools
from collections.abc import Mapping

import attrs
import numpy as np

from gmwb_core import Array, Factor, Move

_KNOT_SPACING = 0.3  # in log A
_FACTOR_DEGREE = 2
_FULL_DEGREE = 5
_FULL_POINTS = 60_000


@attrs.frozen(eq=False)
class Sample:
    """Design points that all lines share, their simulated step, and each line's response."""

    accounts: Array
    factors: Array
    move: Move
    responses: Array
    lines: Mapping[str, Array]


def _products(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _factor_basis(levels: Array, sample: Sample, factor: Factor, degree: int) -> Array:
    if not factor.continuous:
        return 1.0 * (levels[:, None] == factor.nodes)
    # Far outside the sample a polynomial says nothing, so it is held there.
    low, high = np.quantile(sample.factors, [0.001, 0.999])
    return np.polynomial.legendre.legvander(2 * (np.clip(levels, low, high) - low) / (high - low + 1e-300) - 1, degree)


def _splines(accounts: Array, nodes: Array, spacing: float) -> Array:
    """Cubic B-splines in log A, times A, which a constant then completes: the fit is linear at both ends."""
    span = np.log(nodes[-1] / nodes[1])
    count = int(np.ceil(span / spacing))
    distance = np.abs(
        np.log(np.maximum(accounts, nodes[1]) / nodes[1])[:, None] * count / span - np.arange(-1, count + 2)
    )
    splines = np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3
    return np.column_stack([np.ones(len(accounts)), accounts[:, None] * splines])


def _least_squares(design: Array, responses: Array, weights: Array) -> Array:
    design = design * weights[:, None]
    scales = np.linalg.norm(design, axis=0) + 1e-300
    design /= scales
    normal = design.T @ design + 1e-11 * np.eye(len(scales))
    return np.linalg.solve(normal, design.T @ (responses * weights).T) / scales[:, None]


def _controls(sample: Sample, nodes: Array, factor: Factor) -> Array:
    """Terms with no conditional mean that absorb most of the noise: hedges in the fund and in the factor."""
    move, coarse = sample.move, _splines(sample.accounts, nodes, 2 * _KNOT_SPACING)
    by_factor = _factor_basis(sample.factors, sample, factor, 1)
    hedges = [_products(coarse[:, 1:], by_factor) * np.expm1(move.log_discount + move.log_return)[:, None]]
    if len(factor.nodes) > 1:
        known = np.column_stack([by_factor, sample.factors])
        surprise = move.factor - known @ np.linalg.lstsq(known, move.factor)[0]
        hedges.append(coarse * surprise[:, None])
    return np.hstack(hedges)


def fit_by_lines(sample: Sample, nodes: Array, factor: Factor) -> Array:
    def basis(accounts: Array, factors: Array) -> Array:
        return _products(
            _splines(accounts, nodes, _KNOT_SPACING), _factor_basis(factors, sample, factor, _FACTOR_DEGREE)
        )

    design = basis(sample.accounts, sample.factors)
    weights = 1 / (sample.accounts + np.median(nodes))
    fitted = _least_squares(np.hstack([design, _controls(sample, nodes, factor)]), sample.responses, weights)
    table = basis(np.repeat(nodes, len(factor.nodes)), np.tile(factor.nodes, len(nodes))) @ fitted[: design.shape[1]]
    return table.T.reshape(len(sample.responses), len(nodes), len(factor.nodes))


def fit_in_full(sample: Sample, nodes: Array, factor: Factor) -> Array:
    """One polynomial in all the variables where the account is above the first of them, and one where it is below."""
    count, points = sample.responses.shape
    varying = [levels for levels in sample.lines.values() if np.ptp(levels) > 0]
    first = next(iter(sample.lines.values()), np.zeros(count))
    unit = max(first.max(), float(np.median(nodes)))

    def basis(lines: Array, accounts: Array, factors: Array) -> Array:
        # The account enters as A / (A + unit), which keeps powers bounded over its wide range.
        variables = [
            2 * accounts / (accounts + unit) - 1,
            *(2 * levels[lines] / levels.max() - 1 for levels in varying),
        ]
        powers = [np.polynomial.legendre.legvander(variable, _FULL_DEGREE) for variable in variables]
        degrees = [d for d in itertools.product(range(_FULL_DEGREE + 1), repeat=len(powers)) if sum(d) <= _FULL_DEGREE]
        terms = np.stack(
            [np.prod([power[:, n] for power, n in zip(powers, d, strict=True)], axis=0) for d in degrees], 1
        )
        above = (accounts >= first[lines])[:, None]
        terms = np.hstack([terms * above, terms * ~above]) * (accounts + unit)[:, None]
        return _products(terms, _factor_basis(factors, sample, factor, 2))

    picks = np.random.default_rng(0).permutation(count * points)[:_FULL_POINTS]
    line, point = np.divmod(picks, points)
    design = basis(line, sample.accounts[point], sample.factors[point])
    controls = _controls(sample, nodes, factor)[point]
    controls = np.hstack([controls, controls * (first[line] / unit)[:, None]])
    weights = 1 / (sample.accounts[point] + unit)
    fitted = _least_squares(np.hstack([design, controls]), sample.responses[line, point][None], weights)
    accounts, factors = np.repeat(nodes, len(factor.nodes)), np.tile(factor.nodes, len(nodes))
    tables = [
        basis(np.full(len(accounts), line), accounts, factors) @ fitted[: design.shape[1]] for line in range(count)
    ]
    return np.array(tables).reshape(count, len(nodes), len(factor.nodes))
