"""The quadrinomial tree of Goudenège, Molent and Zanette (2019), section 4.1.1."""

import itertools
from typing import ClassVar

import attrs

from gmwb_core import Array, HasDiffusion
from gmwb_core.numerics import TreeLattice, moment_matched


def _patterns(size: int, reach: int) -> list[tuple[int, ...]]:
    """Sets of nodes on both sides of the mean, the tightest first."""
    sets = (nodes for nodes in itertools.combinations(range(-reach, reach), size) if nodes[0] < 0 <= nodes[-1])
    return sorted(sets, key=lambda nodes: sum((node + 0.5) ** 2 for node in nodes))


@attrs.frozen(kw_only=True)
class Quadrinomial(TreeLattice):
    """Four branches that match three moments of the rate or the variance.

    Near zero variance, where no four do, three match mean and variance; the paper's fallback falls short of it.
    """

    kind: ClassVar[str] = "quadrinomial"
    verified: ClassVar[bool] = True

    def branches(self, model: HasDiffusion, nodes: Array, step: float) -> tuple[Array, Array]:
        """Each node's targets and their probabilities, shaped [node, branch]."""
        return moment_matched(model, nodes, step, _patterns(4, 4) + _patterns(3, 5))
