"""Trees: a diffusion's factor as a Markov chain in small steps, with the fund's return attached to each branch."""

import abc
import math
from typing import ClassVar

import attrs
import numpy as np

from ._draws import bridge
from ._errors import TooLargeError
from ._keys import key
from ._lattice import DiscreteModel, Lattice
from ._model import Draws, Factor, HasDiffusion, Model, Move
from ._types import Array

_MOST_NODES = 400
_TABLE_ANGLES = np.linspace(0, np.pi, 4001)


def diffusion_levels(model: HasDiffusion, low: float, high: float) -> tuple[Array, Array]:
    """A fine table of factor levels, and of their distances from today's in yearly standard deviations."""
    # Crowding the table at the ends copes with a variance that vanishes there.
    levels = low + (high - low) * np.sin(_TABLE_ANGLES / 2) ** 2
    deviations = np.sqrt(model.coefficients(levels).factor_variance)
    distances = np.append(0, np.cumsum(2 * np.diff(levels) / (deviations[1:] + deviations[:-1])))
    return levels, distances - np.interp(model.initial_factor, levels, distances)


class Tree(DiscreteModel):
    """From node j the factor goes to targets[j, b] with probabilities[j, b] in each step.

    The log fund less `loading` times the factor is uncorrelated with the factor, so on a branch it is normal, with
    the average of the coefficients at the two ends. Its mean is adjusted to keep the discounted fund a martingale.
    """

    def __init__(self, model: HasDiffusion, nodes: Array, step: float, targets: Array, probabilities: Array) -> None:
        self._start = int(np.abs(nodes - model.initial_factor).argmin())
        self.factor = Factor(nodes, np.eye(len(nodes))[self._start])
        self.step, self.targets, self.probabilities = step, targets, probabilities
        rates = model.coefficients(nodes)
        self.loading = float(rates.covariance[-1] / rates.factor_variance[-1]) if len(nodes) > 1 else 0.0
        self.rate: Array = rates.rate
        self.own_variance: Array = np.maximum(rates.fund_variance - self.loading**2 * rates.factor_variance, 0)
        self.own_drift: Array = rates.rate - rates.fund_variance / 2 - self.loading * rates.drift
        self._log_discount, self._variance = -self._along(self.rate), self._along(self.own_variance)
        mean = self.loading * (nodes[targets] - nodes[:, None]) + self._along(self.own_drift)
        expected = (probabilities * np.exp(self._log_discount + mean + self._variance / 2)).sum(axis=1)
        self._mean = mean - np.log(expected)[:, None]

    def _along(self, rates: Array) -> Array:
        return self.step * (rates[:, None] + rates[self.targets]) / 2

    def steps(self, years: float) -> tuple[int, float]:
        """The whole steps in that time, and the probability of taking one more to make up the rest."""
        whole = math.floor(years / self.step + 1e-6)
        rest = years / self.step - whole
        return whole, rest if rest > 1e-6 else 0.0

    def matrix(self, branch_weights: Array = 1.0) -> Array:
        """One step as matrices [..., j, k], with a weight on each branch."""
        weights = self.probabilities * branch_weights
        count = len(self.targets)
        matrices = np.zeros((*weights.shape[:-2], count, count), weights.dtype)
        for branch, targets in enumerate(self.targets.T):
            matrices[..., np.arange(count), targets] += weights[..., branch]
        return matrices

    def transform(self, powers: Array, years: float) -> Array:
        z = powers[:, None, None]
        one_step = self.matrix(np.exp(self._log_discount + z * self._mean + z**2 * self._variance / 2))
        whole, rest = self.steps(years)
        result = np.linalg.matrix_power(one_step, whole)
        return (1 - rest) * result + rest * (result @ one_step) if rest else result

    @property
    def initial_factor(self) -> float:
        return float(self.factor.nodes[self._start])

    def sample(self, factor: Array, years: float, draws: Draws) -> Move:
        """Walk the tree. Given the branches taken, the whole period's return is one normal."""
        from scipy.special import ndtr

        from ._tree_walk import walk

        whole, rest = self.steps(years)
        own = draws.normal()
        uniforms = ndtr(bridge(draws, whole + (rest > 0)))
        places = np.searchsorted(self.factor.nodes, factor)
        sums = np.zeros((3, draws.size))
        branches = np.stack([self._mean, self._variance, self._log_discount], axis=2)
        last = draws.generator.random(draws.size) < (rest or 1)
        walk(self.targets, np.cumsum(self.probabilities, axis=1), branches, uniforms, last, places, sums)
        return Move(self.factor.nodes[places], sums[0] + np.sqrt(sums[1]) * own, sums[2])


@attrs.frozen(kw_only=True)
class TreeLattice(Lattice):
    """A lattice whose nodes are evenly spaced in standard deviations. A subclass supplies the branches."""

    # A period takes a multiple of this many steps.
    steps_multiple: ClassVar[int] = 1

    steps: int = key("Steps a year at standard accuracy.", 32, at_least=1, at_most=2000)

    def objection(self, model: Model) -> str | None:
        return None if isinstance(model, HasDiffusion) else f"the '{model.kind}' model is not a diffusion"

    def spacing(self, model: HasDiffusion, step: float) -> float:
        """The distance between nodes, in yearly standard deviations."""
        return math.sqrt(step)

    @abc.abstractmethod
    def branches(self, model: HasDiffusion, nodes: Array, step: float) -> tuple[Array, Array]:
        """Each node's targets and their probabilities, shaped [node, branch]."""

    def discretise(self, model: Model, horizon: float, period: float, fineness: float) -> Tree:
        assert isinstance(model, HasDiffusion)
        # The error is of first order in the step, and must fall as the square of the fineness.
        count = max(self.steps * period, 4) * fineness**2 / self.steps_multiple
        step = period / (self.steps_multiple * max(round(count), 1))
        low, high = model.factor_range(horizon, 4.5 + 0.5 * math.log(fineness))
        if high == low:
            return Tree(model, np.array([model.initial_factor]), step, np.zeros((1, 1), int), np.ones((1, 1)))
        if not model.coefficients(np.array([high])).factor_variance[0]:
            self.refuse("kind", f"'{self.kind}' needs a factor that is random; use the default solver and lattice")
        levels, distances = diffusion_levels(model, low, high)
        spacing = self.spacing(model, step)
        if (size := (distances[-1] - distances[0]) / spacing) > _MOST_NODES:
            raise TooLargeError(f"the tree needs {size:.0f} nodes, and the limit is {_MOST_NODES}; lower lattice.steps")
        places = spacing * np.arange(math.ceil(distances[0] / spacing), math.floor(distances[-1] / spacing) + 1)
        if not model.coefficients(levels[:1]).factor_variance[0]:
            # The factor can reach this end, so it is a node.
            places = np.union1d(places[(places > distances[0] + spacing / 2) | (places == 0)], distances[:1])
        nodes = np.interp(places, distances, levels)
        if len(nodes) < 5:
            self.refuse("steps", f"gives only {len(nodes)} nodes for this model and term; raise it")
        return Tree(model, nodes, step, *self.branches(model, nodes, step))
