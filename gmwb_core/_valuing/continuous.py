"""Continuous withdrawals, as the limit of ever more dates."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from .._base.types import Array
from .._case.policy import Policy
from .._case.solver import Solution, Solver, Valuer
from .._parts.model import Model

_DATES_A_YEAR = {"fast": (1, 2, 3, 4), "standard": (2, 3, 4, 8), "fine": (2, 4, 8, 16)}
# Extrapolation magnifies the errors of its parts, so each aims this many times lower.
_MAGNIFICATION = 5
# A law that bends between dates adds an irregular term in 1/n², which no weights cancel: it takes this many times more.
_MORE_IF_TIMED = 4


def continuous_objection(policy: Policy) -> str | None:
    """Why a solver that works from dates cannot take this policy's limit."""
    if policy.continuous and policy.behaviour.optimises:
        return f"continuous withdrawals are valued only under rule-based behaviour, not '{policy.behaviour.kind}'"
    return None


def _weights(counts: tuple[int, ...]) -> list[float]:
    """Richardson's weights: they cancel the terms in 1/n, 1/n², ... of a value at n dates a year."""
    powers = np.vander(1 / np.array(counts), increasing=True)
    return [float(weight) for weight in np.linalg.inv(powers)[0]]


class ContinuousLimit(Valuer):
    """Extrapolates a solver's values at several frequencies. A second, coarser extrapolation measures the error."""

    def __init__(self, solver: Solver, policy: Policy, prepare: Callable[[Any, Policy], Valuer]) -> None:
        super().__init__(solver, policy)
        more = 1 if policy.model.timeless else _MORE_IF_TIMED
        self._counts = tuple(more * count for count in _DATES_A_YEAR[solver.accuracy])
        self._valuers = {}
        for count in self._counts:
            dated = Policy(policy.case, count)
            dated.size /= _MAGNIFICATION
            self._valuers[count] = prepare(solver, dated)
        self._used = (self._counts[0], *self._counts[2:])
        self.account_bumps = self._valuers[count].account_bumps

    def _combined(self, counts: tuple[int, ...], solutions: dict[int, Solution]) -> Solution:
        weighted = [(weight, solutions[count]) for weight, count in zip(_weights(counts), counts, strict=True)]
        last = solutions[counts[-1]]
        figures = {name: sum(weight * part.figures[name] for weight, part in weighted) for name in last.figures}
        error = float(np.linalg.norm([weight * part.error for weight, part in weighted]))
        errors = {name: float(np.linalg.norm([w * part.errors[name] for w, part in weighted])) for name in last.errors}
        grid = {**last.grid, "dates_a_year": list(counts)}
        return attrs.evolve(last, figures=figures, error=error, errors=errors, grid=grid)

    def solve(self, fee: float) -> Solution:
        solutions = {count: valuer.solve(fee) for count, valuer in self._valuers.items()}
        best, check = self._combined(self._used, solutions), self._combined(self._counts[1:], solutions)
        # The check's truncation error is at most two thirds of the best's, so the gap is a third of it or more.
        error = best.error + 3 * abs(best.value - check.value)
        errors = {name: own + 3 * abs(best.figures[name] - check.figures[name]) for name, own in best.errors.items()}
        return attrs.evolve(best, error=error, errors=errors, tolerance=best.tolerance * _MAGNIFICATION)

    def sketch(self, fee: float) -> Solution:
        counts = self._used[:2]
        return self._combined(counts, {count: self._valuers[count].sketch(fee) for count in counts})

    def revalue(self, fee: float, model: Model) -> float:
        return float(np.dot(_weights(self._used), [self._valuers[n].revalue(fee, model) for n in self._used]))

    def differences(
        self, fee: float, points: Sequence[Model | float], weights: Array, checks: Array
    ) -> tuple[Array, Array | None, Array]:
        found = {count: valuer.differences(fee, points, weights, checks) for count, valuer in self._valuers.items()}

        def limit(counts: tuple[int, ...], place: int) -> Array:
            return np.array(_weights(counts)) @ np.array([found[count][place] for count in counts])

        best, moves, own = limit(self._used, 0), limit(self._used, 2), [found[count][1] for count in self._used]
        if any(errors is None for errors in own):
            return best, None, moves
        errors = np.linalg.norm(np.array(own).T * _weights(self._used), axis=1)
        return best, errors + 3 * abs(best - limit(self._counts[1:], 0)), moves
