"""What the simulation solvers share: the choice of sampler, and batches run until the error is small enough."""

import itertools
import math
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Array, HasSampler, Model, Policy, Solution, Solver, Valuer, key
from gmwb_core.numerics import BatchDraws, Ledger, Strategy, TreeLattice, parallel_map, progress, simulate

_REPLICATES = 20
_SKETCH_REPLICATES = 2
# Decisions weighed, over all paths and dates, before the solver gives up on the tolerance.
_MOST_WORK = {"fast": 1e7, "standard": 7e7, "fine": 6e8}
_BATCH_SIZES = {"fast": 2**11, "standard": 2**13, "fine": 2**14}
# Numbers held at once in one array of a batch.
_BATCH_MEMORY = 2**22


@attrs.frozen(kw_only=True)
class SimulationSolver(Solver):
    rank: ClassVar[int] = 50

    seed: int = key("The same seed gives the same result.", 0, at_least=0)
    paths: int | None = key("By default, enough for the accuracy level.", None, at_least=100, at_most=1e9)
    slack: float = key("Aim at an error this many times the accuracy level's.", 1.0, at_least=1, at_most=1000)

    def tolerance(self, policy: Policy, continuum: bool = False) -> float:
        return self.slack * super().tolerance(policy, continuum)

    def objection(self, policy: Policy) -> str | None:
        lattice = policy.case.lattice
        if policy.nonlinear_rider:
            return f"the '{policy.nonlinear_rider.kind}' rider makes the holder's valuation nonlinear"
        if lattice is None:
            return None if isinstance(policy.model, HasSampler) else f"the '{policy.model.kind}' model has no sampler"
        if not isinstance(lattice, TreeLattice):
            return f"it can simulate a tree, which the '{lattice.kind}' lattice is not"
        return lattice.objection(policy.model)


def sampler_of(policy: Policy) -> HasSampler:
    lattice = policy.case.lattice
    sampler = lattice.discretise(policy.model, policy.horizon, policy.dates[-1].period, 1) if lattice else policy.model
    assert isinstance(sampler, HasSampler)
    return sampler


class SimulationValuer(Valuer):
    """Every call uses the same random numbers, so values are smooth in the fee, the account and the model."""

    solver: SimulationSolver

    def __init__(self, solver: SimulationSolver, policy: Policy) -> None:
        super().__init__(solver, policy)
        self.sampler = sampler_of(policy)
        size = min(_BATCH_SIZES[solver.accuracy], _BATCH_MEMORY // len(policy.dates))
        if solver.paths:
            size = min(size, solver.paths // _REPLICATES)
        self._size = 1 << (size.bit_length() - 1)
        self._batches = math.ceil(solver.paths / (self._size * _REPLICATES)) if solver.paths else 1

    def strategy(self, fee: float) -> Strategy | None:
        """What an optimising holder follows."""
        return None

    def tolerance(self) -> float:
        return self.solver.tolerance(self.policy)

    def _means(self, policy: Policy, fee: float, batches: range, replicates: int = _REPLICATES) -> Array:
        """Means by [batch, replicate, channel]. The hedge's gains are a control variate."""
        ledger, strategy = Ledger(policy), self.strategy(fee)
        sampler = self.sampler if policy.model is self.policy.model else sampler_of(policy)
        with progress("Simulating", len(batches) * replicates) as advance:

            def mean(numbers: tuple[int, int]) -> Array:
                draws = BatchDraws(self.solver.seed, numbers[1], numbers[0], len(policy.dates), self._size)
                paths = simulate(ledger, sampler, fee, draws, strategy)
                advance(1)
                return (paths.values - paths.gains).mean(axis=1)

            means = parallel_map(mean, list(itertools.product(batches, range(replicates))))
        return np.reshape(means, (len(batches), replicates, -1))

    def _figures(self, means: Array) -> dict[str, float]:
        return dict(zip(Ledger(self.policy).names, map(float, means.mean(axis=(0, 1))), strict=True))

    def sketch(self, fee: float) -> Solution:
        return Solution(figures=self._figures(self._means(self.policy, fee, range(1), _SKETCH_REPLICATES)))

    def solve(self, fee: float) -> Solution:
        tolerance, strategy = self.tolerance(), self.strategy(fee)
        choices = 1 + sum(map(len, strategy.surface.nodes.values())) / 4 if strategy else 1
        most = _MOST_WORK[self.solver.accuracy] / (_REPLICATES * self._size * len(self.policy.dates) * choices)
        means = self._means(self.policy, fee, range(self._batches))
        # A net is best spread when its size is a power of two.
        while (error := _three_standard_errors(means)) > tolerance and not self.solver.paths and 2 * len(means) <= most:
            self._batches *= 2
            means = np.concatenate([means, self._means(self.policy, fee, range(len(means), self._batches))])
        lattice = self.policy.case.lattice
        return Solution(
            figures=self._figures(means),
            error=error,
            tolerance=tolerance,
            lattice=lattice.kind if lattice else None,
            grid={"dates": len(self.policy.dates), "paths": self._size * len(means) * _REPLICATES},
        )

    def _bumped(self, policy: Policy, fee: float) -> float:
        # A difference of two runs on the same random numbers needs fewer paths than either.
        return float(self._means(policy, fee, range(max(self._batches // 8, 1)))[..., -1].mean())

    def revalue(self, fee: float, model: Model) -> float:
        return self._bumped(self.policy.evolve(model=model), fee)

    def revalue_account(self, fee: float, account: float) -> float:
        return self._bumped(self.policy.with_account(account), fee)


def _three_standard_errors(means: Array) -> float:
    return float(3 * means.mean(axis=0).std(axis=0, ddof=1).max() / math.sqrt(_REPLICATES))
