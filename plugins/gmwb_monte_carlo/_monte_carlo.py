"""Plain and hybrid Monte Carlo, and the replay of a grid solver's strategy."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import attrs

from gmwb_core import Array, Policy, Solution, Valuer, default_registry, key
from gmwb_core.numerics import (
    ContinuousLimit,
    Family,
    GridSolver,
    Ledger,
    Strategy,
    continuous_objection,
    simulate_family,
)

from ._sampling import MOST_WORK, SimulationSolver, SimulationValuer

# A grid's aim would take a hundred times the paths, and minutes.
_STAND_IN_SLACK = 10.0


@attrs.frozen(kw_only=True)
class MonteCarlo(SimulationSolver):
    """Simulates rule-based behaviour, from the model itself or, given a [lattice], along that tree."""

    kind: ClassVar[str] = "monte-carlo"
    follows_time: ClassVar[bool] = True

    replay: str | None = key('A grid solver, such as "dp", whose optimal strategy the paths follow.', None)

    @classmethod
    def stand_in(cls, accuracy: Any) -> "MonteCarlo":
        return cls(accuracy=accuracy, slack=_STAND_IN_SLACK)

    def grid_solver(self) -> GridSolver:
        kind = default_registry().find("solver", str(self.replay), "solver.replay")
        if not issubclass(kind, GridSolver):
            self.refuse("replay", f"'{self.replay}' is not a grid solver, so it has no strategy to replay")
        return kind(accuracy=self.accuracy)

    def objection(self, policy: Policy) -> str | None:
        objection = super().objection(policy) or continuous_objection(policy)
        if objection or not policy.behaviour.optimises:
            return objection
        if self.replay is None:
            return f"'{policy.behaviour.kind}' behaviour needs a strategy; set solver.replay = \"dp\", or use 'lsmc'"
        return self.grid_solver().objection(policy.evolve(lattice=None))

    def prepare(self, policy: Policy, ledger: Callable[[Policy], Ledger] = Ledger) -> Valuer:
        if policy.behaviour.optimises:
            return _Replay(self, policy, ledger)
        dated = functools.partial(SimulationValuer, ledger=ledger)
        return ContinuousLimit(self, policy, dated) if policy.continuous else dated(self, policy)

    def value_family(
        self,
        family: Family,
        ledger: Callable[[Policy], Ledger],
        greeks: Sequence[Any] = (),
        moves: Sequence[float] = (),
        if_quick: bool = False,
    ) -> dict[str, Array] | None:
        policy = family.policy
        if policy.behaviour.optimises or policy.continuous or policy.case.lattice or self.paths:
            return None
        aim, most = self.tolerance(policy, continuum=True) / policy.size, MOST_WORK[self.accuracy]
        return simulate_family(family, ledger, aim, most, self.seed, greeks, moves)


class _Replay(SimulationValuer):
    solver: MonteCarlo
    _known: tuple[float, Strategy] | None = None

    def strategy(self, fee: float) -> Strategy:
        if self._known is None or self._known[0] != fee:
            policy = self.policy.evolve(lattice=None, contract=attrs.evolve(self.policy.contract, fee=fee))
            self._known = fee, Strategy(policy, self.solver.grid_solver().surface(policy))
        return self._known[1]

    @functools.cached_property
    def _sketcher(self) -> Valuer:
        return self.solver.grid_solver().prepare(self.policy.evolve(lattice=None))

    def sketch(self, fee: float) -> Solution:
        return self._sketcher.sketch(fee)

    def solve(self, fee: float) -> Solution:
        note = f"This is the value of following the strategy of '{self.solver.replay}': the best is worth no less."
        solution = super().solve(fee)
        return attrs.evolve(solution, notes=(note, *solution.notes))
