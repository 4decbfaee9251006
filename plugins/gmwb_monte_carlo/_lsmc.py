"""Least-squares Monte Carlo, after Goudenège, Molent and Zanette (2019), section 4.1.3.

Going back from maturity, each date's continuation is a regression of simulated next-date values on states spread
over the whole range. The strategy that this gives is then valued on fresh paths, so it cannot see its own noise.
"""

import copy
import functools
from collections.abc import Callable
from typing import ClassVar, Literal

import attrs
import numpy as np

from gmwb_core import Array, Factor, Policy, Solution, Valuer, key
from gmwb_core.numerics import BatchDraws, Ledger, Span, Strategy, blank_surface, parallel_map, progress

from ._regression import Sample, fit_by_lines, fit_in_full
from ._sampling import SimulationSolver, SimulationValuer

_POINTS_A_LINE = {"fast": 2**13, "standard": 2**16, "fine": 2**18}
_FACTOR_NODES = 9
# This replicate is kept for the regression, so the valuation's paths are fresh.
_DESIGN_REPLICATE = 2**40
# A learned strategy falls short by more than the other solvers err, so more paths than this would be wasted.
_LOOSER = 5
_MOST_LINES = 400
_DESIGN_MEMORY = 2**23


@attrs.frozen(kw_only=True)
class LeastSquares(SimulationSolver):
    """Learns the best withdrawal and surrender by regression, and values that strategy on fresh paths."""

    kind: ClassVar[str] = "lsmc"
    follows_time: ClassVar[bool] = True
    rank: ClassVar[int] = 60

    regression: Literal["lines", "full"] = key(
        "A spline in the account for each level of the other variables, or polynomials in all of them at once.", "lines"
    )

    def objection(self, policy: Policy) -> str | None:
        if not policy.behaviour.optimises:
            return f"'{policy.behaviour.kind}' behaviour leaves it nothing to learn; use 'monte-carlo'"
        if policy.continuous:
            return "it needs dated withdrawals"
        if policy.holder_view:
            return "it keeps one value, and here the holder's differs from the insurer's"
        return super().objection(policy)

    def prepare(self, policy: Policy, ledger: Callable[[Policy], Ledger] = Ledger) -> Valuer:
        return _Learner(self, policy, ledger)


def _accounts(span: Span) -> Array:
    return span.log_accounts(1.5 * span.spacing)


class _Learner(SimulationValuer):
    solver: LeastSquares

    def __init__(self, solver: LeastSquares, policy: Policy, ledger: Callable[[Policy], Ledger] = Ledger) -> None:
        super().__init__(solver, policy, ledger)
        self._points = min(_POINTS_A_LINE[solver.accuracy], 1 << (_DESIGN_MEMORY // len(policy.dates)).bit_length() - 1)
        self._known: tuple[float, Strategy, float] | None = None
        # One set of market paths serves as the design on every date.
        draws = BatchDraws(solver.seed, _DESIGN_REPLICATE, 0, len(policy.dates), self._points)
        self._factors, self._moves = [np.full(self._points, self.sampler.initial_factor)], []
        for period in policy.periods(policy.contract.fee):
            draws.next_step()
            own = self.sampler.later(period.start) if period.start else self.sampler  # type: ignore[attr-defined]
            self._moves.append(own.sample(self._factors[-1], period.years, draws))
            self._factors.append(self._moves[-1].factor)
        levels = np.unique(self._factors)
        continuous = len(levels) > _FACTOR_NODES
        nodes = np.linspace(*np.quantile(levels, [0.0005, 0.9995]), _FACTOR_NODES) if continuous else levels
        nearest = np.eye(len(nodes))[np.abs(nodes - self.sampler.initial_factor).argmin()]
        self._factor = Factor(nodes, nearest, continuous)
        self._blank = blank_surface(policy, _accounts, self._factor, level=-1)

    def _respond(self, strategy: Strategy, index: int, fee: float, state: dict[str, Array]) -> Array:
        """The discounted value on the date of this index, from states just after the date before."""
        policy, date, period = self.policy, self.policy.dates[index], self.policy.period(index, fee)
        move = self._moves[index]
        fees = Ledger(policy).fee_rates(fee)[0] * period.fee_annuity * state["account"]
        state = {**state, "account": state["account"] * np.exp(period.log_growth + move.log_return)}
        if date is policy.dates[-1]:
            alive = policy.mature(state, date).cash
        else:
            alive = strategy.decide(index, policy.arrive(state, date), move.factor).values[0]
        dying = policy.deaths[index]
        value = (1 - dying) * alive + dying * policy.die(state, date).cash
        return fees + period.discount * np.exp(move.log_discount) * value

    def _learn(self, fee: float) -> tuple[Strategy, float]:
        policy = self.policy
        surface = copy.deepcopy(self._blank)  # a strategy already handed out keeps its values
        strategy = Strategy(policy, surface)
        fit = fit_by_lines if self.solver.regression == "lines" else fit_in_full
        # The design's accounts are spread evenly in log A, with some empty ones.
        places = np.random.default_rng(self.solver.seed).permutation(self._points) / (self._points - 1)
        accounts = np.interp(
            1.04 * places - 0.04, np.linspace(0, 1, len(surface.accounts) - 1), surface.accounts[1:], left=0
        )
        with progress("Regressing", len(policy.dates) - 1) as advance:
            for index in range(len(policy.dates) - 1, 0, -1):
                lines = surface.lines(index - 1)
                count = len(next(iter(lines.values()), [0]))
                if count > _MOST_LINES:
                    self.solver.refuse(
                        "kind", f"'lsmc' would need {count} regression lines; its limit is {_MOST_LINES}"
                    )

                def respond(line: int, index: int = index, lines: dict[str, Array] = lines) -> Array:
                    state = {name: np.full(self._points, levels[line]) for name, levels in lines.items()}
                    return self._respond(strategy, index, fee, state | {"account": accounts})

                responses = np.array(parallel_map(respond, range(count)))
                sample = Sample(accounts, self._factors[index], self._moves[index], responses, lines)
                surface.fill(index - 1, fit(sample, surface.accounts, self._factor)[None])
                advance(1)
        start = {name: np.full(self._points, float(level)) for name, level in policy.start.state.items()}
        gains = np.expm1(self._moves[0].log_discount + self._moves[0].log_return)
        return strategy, float(policy.start.scale * np.polyfit(gains, self._respond(strategy, 0, fee, start), 1)[1])

    @functools.cached_property
    def _sketcher(self) -> "_Learner":
        return _Learner(attrs.evolve(self.solver, accuracy="fast"), self.policy)

    def sketch(self, fee: float) -> Solution:
        return Solution(figures={"value": self._sketcher._learn(fee)[1]})

    def tolerance(self) -> float:
        return _LOOSER * super().tolerance()

    def _learned(self, fee: float) -> tuple[Strategy, float]:
        if self._known is None or self._known[0] != fee:
            self._known = (fee, *self._learn(fee))
        return self._known[1:]

    def strategy(self, fee: float) -> Strategy:
        return self._learned(fee)[0]

    def solve(self, fee: float) -> Solution:
        """Fresh paths err low, by what the strategy misses, and the regression's own value tends to err high."""
        solution, fitted = super().solve(fee), self._learned(fee)[1]
        error = solution.error + abs(fitted - solution.value)
        return attrs.evolve(solution, error=error, grid={**solution.grid, "points_a_line": self._points})
