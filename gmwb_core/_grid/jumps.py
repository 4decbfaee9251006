"""Finding where rules jump with the account, or bend outside the grid.

Rules are black boxes, so they are judged by signals: figures of their outcomes, in money, along the account.
A signal that steps inside a cell is followed into ever smaller parts of it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.types import Array
from .._case.policy import Policy
from .locating import mark_steps
from .records import JumpPlaces
from .stencil import Batch

# As a share of the premium. A smaller jump costs less than a hundredth of this, even when it is not mended.
_LEAST_JUMP = 1e-4
# Two rounds of 24 parts place a jump to a thousandth of its cell, either way.
_PARTS, _ROUNDS = 24, 2
_FRACTIONS = np.arange(-1, _PARTS + 2) / _PARTS
# Accounts outside the grid: next to nothing, as a share of the premium; and multiples of the grid's top.
_TINY, _FAR = 1e-10, np.array([2.0, 8.0])
SPARE = 1 + len(_FAR)
# A signal may leave its line by this share of the account up there, where paths seldom go.
_LEAST_BEND = 2e-3


class Signals(NamedTuple):
    figures: Array  # [signal, choice, point]; the first two are the cash and the account that goes on
    owners: Array  # each choice's row


class Brackets(NamedTuple):
    """Each jump's row, and an account just below it and one just above."""

    rows: Array
    sides: Array

    def among(self, accounts: Array) -> JumpPlaces:
        """Their places in the cells. None is in the first, which starts at 0, so places are measured in log A."""
        cells = np.clip(accounts.searchsorted(self.sides.mean(axis=1)) - 1, 1, len(accounts) - 2)
        places = np.log(self.sides.mean(axis=1) / accounts[cells]) / np.log(accounts[cells + 1] / accounts[cells])
        return JumpPlaces(self.rows, cells, places)


def with_spare(accounts: Array, premium: float) -> Array:
    """The accounts, followed by those outside the grid."""
    return np.concatenate([accounts, [_TINY * premium], accounts[-1] * _FAR])


def signals_of(policy: Policy, batches: Sequence[Batch], points: int) -> Signals:
    premium, parts = policy.contract.premium, []
    for batch in batches:
        outcome, shape = batch.outcome, (len(batch.owners), points)
        figures = [outcome.cash, outcome.scale * outcome.state["account"], outcome.scale * premium]
        if np.ndim(outcome.scale) or outcome.scale:
            for name in policy.variables.keys() - {policy.anchor}:
                figures.append(outcome.state[name] * (premium if name in policy.listed else outcome.scale))
        own = np.zeros((3 + len(policy.variables), *batch.owners[batch.plain].shape, points))
        for place, figure in enumerate(figures):
            by_choice = np.shape(figure)[:-1] == shape[:1]
            own[place] = figure[batch.plain] if by_choice else figure
        if batch.probability is not None:
            own *= batch.probability
        parts.append(Signals(own, batch.owners[batch.plain]))
    if len(parts) == 1:
        return parts[0]
    return Signals(np.concatenate([p.figures for p in parts], axis=1), np.concatenate([p.owners for p in parts]))


def oddities(signals: Signals, accounts: Array, premium: float) -> tuple[bool, bool]:
    """From signals at `with_spare` accounts: whether they jump at 0, and whether they bend above the grid."""
    figures, count = signals.figures, len(accounts)
    at_zero = np.abs(figures[..., count] - figures[..., 0]).max() > _LEAST_JUMP * premium
    total, far = figures[0] + figures[1], accounts[-1] * _FAR
    slope = (total[:, count - 1] - total[:, count - 2]) / (accounts[-1] - accounts[-2])
    line = total[:, count - 1, None] + slope[:, None] * (far - accounts[-1])
    return bool(at_zero), bool((np.abs(total[:, count + 1 :] - line) > _LEAST_BEND * far).any())


def find_jumps(
    signals: Signals, rows: int, accounts: Array, premium: float, look: Callable[[Array, Array], Signals]
) -> Brackets | None:
    """The jumps that signals at these accounts show. `look` gives those of some rows, at accounts [row, point]."""
    owners, points = np.arange(rows), accounts[None, :]
    for finished in range(_ROUNDS + 1):
        steps = np.zeros((len(owners), points.shape[1] - 1), dtype=bool)
        if not mark_steps(signals.figures, signals.owners, points, _LEAST_JUMP * premium, steps):
            return None
        line, cell = np.nonzero(steps)
        own = np.minimum(line, len(points) - 1)
        owners, low, high = owners[line], points[own, cell], points[own, cell + 1]
        if finished < _ROUNDS:
            points = low[:, None] * (high / low)[:, None] ** _FRACTIONS
            points[:, 1], points[:, -2] = low, high  # exactly, as a jump may lie on a node
            signals = look(owners, points)
    return Brackets(owners, np.column_stack([low, high]))
