"""A family of policies from few inductions.

Policies with the same rules share a plan. Their numbers, and today's place on the curve, enter smoothly, so inductions
are run at a few sets of numbers, each is read off at every policy's own state and wait, and the results are
interpolated. Where a cell has so few policies that this gains nothing, each gets an induction of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from .._base.errors import InputError, TooLargeError
from .._base.sparse import interpolate, least_evaluations, leja_nodes
from .._base.types import Array
from .._case.family import Family, groups_of
from .._case.policy import Policy
from .cohort import Cohort
from .ledger import Ledger
from .shared import CLOCK, FIRST_LEVEL, SharedPlan, ends_of

if TYPE_CHECKING:
    from .solver import GridSolver

# Up to this many policies are valued faster one by one, as each then needs only the states that it can reach.
_FEW = 5
# The shares of a policy's tolerance that the interpolation aims at, and that the grid may use before it is refined.
_INTERPOLATION_SHARE, _GRID_SHARE = 0.3, 0.7
# A cell is refined as a whole if more than this share of it is rough; fewer are taken up on their own.
_ROUGH_SHARE = 0.08
# The finest level for a cell, against the solver's first. Beyond it a policy is better valued alone.
_LAST_LEVEL = 2
# The most that a first induction may be forecast to take where simulation could stand in, by accuracy.
_SHARED_MINUTES = {"fast": 0.002, "standard": 0.01, "fine": 0.05}
# Three levels together cost about this many times the finest.
_ALL_LEVELS = 2


def value_family(
    solver: "GridSolver",
    family: Family,
    ledger: Callable[[Policy], Ledger],
    greeks: Sequence[Any],
    moves: Sequence[float],
    insist: bool = False,
    if_quick: bool = False,
) -> dict[str, Array]:
    """See `Solver.value_family`. With `insist`, no policy is left to be valued alone."""
    names = [*ledger(family.policy).names, "delta", *(f"move {n}" for n in range(len(moves))), *map(str, greeks)]
    sizes = np.maximum(family.states["account"] / family.policy.contract.premium, 1)
    tolerance = sizes * solver.tolerance(family.policy, continuum=True)
    found = np.full((len(names) + 1, len(family)), np.nan)
    minutes = _SHARED_MINUTES[solver.accuracy] if if_quick else None
    for members, template in family.by_rules():
        if insist or len(members) > _FEW:
            try:
                shared = SharedPlan(solver, family.take(members), template, ledger, greeks, moves, minutes)
                found[:, members] = _Valuation(shared, tolerance[members], len(names)).run()
            except InputError as error:
                if insist or (if_quick and isinstance(error, TooLargeError)):
                    raise
    figures = dict(zip([*names, "error"], found, strict=True)) | {"tolerance": tolerance}
    return figures | {"moved": np.array([figures.pop(f"move {n}") for n in range(len(moves))])}


@attrs.frozen(eq=False)
class _Cell:
    """Policies that share inductions. `points` has those of their numbers that differ, as [number, policy]."""

    cohorts: Sequence[Cohort]
    members: Array
    fixed: Mapping[str, float]
    names: Sequence[str]
    points: Array

    @classmethod
    def of(cls, cohorts: Sequence[Cohort], numbers: Mapping[str, Array]) -> "_Cell":
        members = np.concatenate([cohort.members for cohort in cohorts])
        own = {name: levels[members] for name, levels in numbers.items()}
        names = [name for name, levels in own.items() if levels.min() < levels.max()]
        points = np.array([own[name] for name in names]).reshape(len(names), len(members))
        return cls(cohorts, members, {name: float(levels[0]) for name, levels in own.items()}, names, points)

    def at(self, point: Array) -> dict[str, float]:
        return {**self.fixed, **dict(zip(self.names, point.tolist(), strict=True))}

    def part(self, places: Array) -> list[Cohort]:
        chosen, first = np.zeros(len(self.members), dtype=bool), 0
        chosen[places] = True
        parts = (own.take(chosen[first : (first := first + len(own.members))].nonzero()[0]) for own in self.cohorts)
        return [part for part in parts if len(part.members)]


class _Valuation:
    def __init__(self, shared: SharedPlan, tolerance: Array, figures: int) -> None:
        self._shared, self._tolerance = shared, tolerance
        self._found = np.full((figures + 1, len(tolerance)), np.nan)
        self._level = shared.first_level + FIRST_LEVEL

    def run(self) -> Array:
        shared = self._shared
        for cohorts in [[cohort] for cohort in shared.cohorts] if CLOCK in shared.numbers else [shared.cohorts]:
            self._value(cohorts, self._level, first=True)
        return self._found

    def _value(self, cohorts: Sequence[Cohort], level: int, first: bool = False) -> None:
        cell = _Cell.of(cohorts, self._shared.numbers)
        alike = groups_of(cell.points.T)
        if len(alike) > 1 and _ALL_LEVELS * len(alike) <= least_evaluations(len(cell.names)) + _ALL_LEVELS:
            self._value_each(cell, alike, level)
            return
        tolerance = self._tolerance[cell.members]
        run = self._shared.runner(cell.cohorts)
        level, grid_error = self._refined(run, cell.at(self._hardest(cell)), tolerance, level)
        if len(tolerance) > 1 / _ROUGH_SHARE and first:
            self._level = level  # the next cell will need as much
        aim = _INTERPOLATION_SHARE * tolerance
        fit = interpolate(
            lambda point: run(level, cell.at(point))[0],
            cell.points,
            aim,
            self._shared.counted,
            _ALL_LEVELS * len(alike),
        )
        self._found[:-1, cell.members], self._found[-1, cell.members] = fit.values, grid_error + fit.error
        rough = (grid_error + fit.error > tolerance).nonzero()[0]
        if len(rough) > _ROUGH_SHARE * len(tolerance) and np.median(fit.error[rough] / grid_error[rough]) > 1:
            levels = cell.points[fit.roughest]
            self._value_each(cell, groups_of(levels > (levels.min() + levels.max()) / 2), level)
        elif len(alike) > 1:
            for places in groups_of(cell.points[:, rough].T):
                self._value(cell.part(rough[places]), level)
        elif 0 < len(rough) < len(tolerance) and self._reaches(level + 1):
            self._value(cell.part(rough), level + 1)

    def _value_each(self, cell: _Cell, parts: Sequence[Array], level: int) -> None:
        for places in parts:
            self._value(cell.part(places), level)

    def _hardest(self, cell: _Cell) -> Array:
        """The middle of each number, but the model's at the policy with the calmest fund, which a grid resolves worst."""
        point = np.array([leja_nodes(levels)[0] for levels in cell.points])
        for place, name in enumerate(cell.names):
            if name.startswith("model."):
                ends = [np.where(np.arange(len(point)) == place, end, point) for end in ends_of(cell.points[place])]
                point = min(ends, key=lambda end: self._shared.deviation(cell.at(end)))
        return point

    def _refined(
        self, run: Callable[..., tuple[Array, Array]], numbers: Mapping[str, float], tolerance: Array, level: int
    ) -> tuple[int, Array]:
        """The level that serves nearly all the policies at those numbers, and each one's error from the grid."""
        shared = self._shared
        values = [run(number, numbers, plain=True)[0] for number in (level - 2, level - 1)]
        while True:
            found, ladder_error = run(level, numbers, with_error=True)
            values.append(found[: shared.counted])
            error = shared.error([own[: shared.counted] for own in values], level).max(axis=0) + ladder_error
            share = _GRID_SHARE if len(error) > 1 else 1
            if np.mean(error > share * tolerance) <= _ROUGH_SHARE or not self._reaches(level + 1):
                return level, error
            level += 1

    def _reaches(self, level: int) -> bool:
        return level <= self._shared.first_level + _LAST_LEVEL and self._shared.reaches(level)
