"""From a policy's rules, evaluated in NumPy, to the stencils and payoffs that the kernels take."""

import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from .._errors import InputError
from .._rules import Date, Outcome
from .._types import Array, State
from . import kernels
from .axes import Grid
from .ledger import Ledger

_room = threading.local()
_SUBSAMPLES = 4
_OFFSETS = (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES
_CUBIC = np.vander(_OFFSETS, 4) @ np.linalg.inv(np.vander(np.arange(-1.0, 3), 4))


class Stencil(NamedTuple):
    """See `kernels` for the meaning."""

    cash: Array
    cell: Array
    landing: Array
    link: Array
    term_row: Array
    term_weight: Array


@attrs.frozen(eq=False)
class Batch:
    """Outcomes of one event, shaped [choice, point], and each channel's cash."""

    count: int
    outcome: Outcome
    cash: Sequence[Array]
    closed: Array | None = None
    probability: Array | None = None


def _term_room(most: int) -> tuple[Array, Array]:
    """Room for the most terms there could be. Each thread reuses its own, as fresh memory is slow to touch."""
    if len(getattr(_room, "rows", ())) < most:
        _room.rows, _room.weights = np.empty(most, np.int32), np.empty(most)
    return _room.rows, _room.weights


def build_stencil(grid: Grid, batches: Sequence[Batch], points: int, reached: Array, faults: Array) -> Stencil:
    """One stencil for all the batches, with rows numbered in the full product of nodes."""
    shape = (sum(batch.count for batch in batches), points)
    cash, landing = np.empty((len(batches[0].cash), *shape)), np.empty(shape)
    cell, link = np.empty(shape, np.int32), np.empty(shape, np.int32)
    term_row, term_weight = _term_room(landing.size * 4 ** len(grid.axes))
    marks = (reached, faults, np.zeros(len(grid.axes), np.int64))
    used = first = 0
    for batch in batches:
        part, outcome = slice(first, first + batch.count), batch.outcome
        first += batch.count
        scale = outcome.scale
        for channel, amount in enumerate(batch.cash):
            cash[channel, part] = amount
        if batch.probability is not None:
            cash[:, part] *= batch.probability
            scale = scale * batch.probability
        if batch.closed is not None:
            np.copyto(cash[0, part], -np.inf, where=batch.closed)
        landing[part] = outcome.state["account"]
        levels = [outcome.state[name] for name in grid.axes]
        others = np.empty((len(levels), batch.count, np.broadcast(np.empty((1, 1)), *levels).shape[1]))
        for place, level in enumerate(levels):
            others[place] = level
        next_state = (cash[0, part], landing[part], np.array(scale, dtype=float, ndmin=2, order="C"), others)
        arrays = (cell[part], link[part], term_row, term_weight)
        used = kernels.locate(next_state, grid.accounts, grid.packed, arrays, used, marks)
    for name, fault in zip([*grid.axes, "account"], faults.tolist(), strict=True):
        if fault & kernels.INVALID:
            raise InputError(f"the rules of the contract or a rider make {name} negative or not a number")
    if np.isnan(cash[0].max()):
        raise InputError("the rules of the contract, a rider or the behaviour give cash that is not a number")
    return Stencil(cash, cell, landing, link, term_row[:used].copy(), term_weight[:used].copy())


@attrs.frozen(eq=False)
class Chunk:
    """The stencil of some successive rows. Row r's choices are order[starts[r]:starts[r + 1]]."""

    first_row: int
    starts: Array
    order: Array
    stencil: Stencil


def build_chunk(
    ledger: Ledger, grid: Grid, date: Date, years: float, rows: Array, first_row: int, reached: Array, faults: Array
) -> Chunk:
    """Evaluate the behaviour's choices on those rows, at every account node."""
    policy, count = ledger.policy, len(rows)
    arrived = grid.state(rows, grid.accounts)
    state = policy.arrive(arrived, date)
    choices = policy.choices(state, date, grid.targets)
    batches, owners = [], []
    if withdrawals := [choice for choice in choices if choice.alternative is None]:
        amounts = _stacked([choice.withdrawal for choice in withdrawals], count)
        closed = np.isnan(amounts)
        closed[0] = False  # the first choice must be open, and a NaN there is reported
        owner, slot = np.nonzero(~closed.all(axis=2).T)
        before = {name: level[owner] if np.shape(level)[:-1] > (1,) else level for name, level in state.items()}
        closed = closed[slot, owner]
        outcome = policy.withdraw(before, date, np.where(closed, 0.0, amounts[slot, owner]), years)
        probability = None
        if withdrawals[0].probability is not None:
            probability = _stacked([choice.probability for choice in withdrawals], count)[slot, owner]
        cash = ledger.cash("withdrawal", outcome, before)
        batches.append(Batch(len(owner), outcome, cash, closed if closed.any() else None, probability))
        owners.append(owner)
    for choice in choices:
        if choice.alternative is not None:
            outcome = policy.take(state, date, choice, years)
            cash = ledger.cash(choice.alternative, outcome, state)
            batches.append(Batch(count, outcome, cash, None, choice.probability))
            owners.append(np.arange(count))
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    starts = np.searchsorted(owner[order], np.arange(count + 1))
    return Chunk(first_row, starts, order, build_stencil(grid, batches, len(grid.accounts), reached, faults))


def _stacked(amounts: Sequence[Array], rows: int) -> Array:
    stacked = np.empty((len(amounts), rows, max(getattr(amount, "shape", ())[-1:] or (1,) for amount in amounts)[0]))
    for slot, amount in enumerate(amounts):
        stacked[slot] = amount
    return stacked


def payoff(ledger: Ledger, grid: Grid, date: Date, rows: Array, event: str) -> Array:
    """What death or maturity pays, shaped [channel, row, account].

    It is sampled between the nodes too and filtered back onto them, so that a kink between two nodes has the same
    weight in an expectation wherever it falls.
    """
    rule: Callable[[State, Date], Outcome] = ledger.policy.die if event == "death" else ledger.policy.mature
    accounts = grid.accounts
    count = len(accounts)
    between = np.stack([accounts[1 + shift : count - 3 + shift] for shift in range(4)], axis=1) @ _CUBIC.T
    state = grid.state(rows, np.append(accounts, between))
    sampled = np.empty((len(ledger.names), len(rows), count + between.size))
    for channel, amount in enumerate(ledger.cash(event, rule(state, date), state)):
        sampled[channel] = amount
    if not np.isfinite(sampled.sum()):
        raise InputError(f"the rules of the contract or a rider give a {event} payment that is not a number")
    shares = sampled[..., count:].reshape(*sampled.shape[:2], -1, _SUBSAMPLES) @ (_CUBIC / _SUBSAMPLES)
    values = sampled[..., :count].copy()
    values[..., 4:-3] = shares[..., 3:, 0] + shares[..., 2:-1, 1] + shares[..., 1:-2, 2] + shares[..., :-3, 3]
    return values
