"""The best of very many withdrawals, found by climbing from those that won nearby.

A row's candidates are listed in order of size, and the peaks of their worth move slowly with the account, the row
and the date. That is a guess about the rules, so some rows of each date are searched in full as well, and the whole
date is where they show a miss.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.intervals import kernel
from .._base.lanes import WIDTH, inlined, lane, load, spread, store, where_greater
from .._base.types import Array
from .deciding import MARGIN, finish_row
from .records import CLOSED, RowChoices, Stencil
from .worth import worth, worths

# With fewer choices in a row than this, trying them all is as fast.
MANY_CHOICES = 32
# A row's withdrawals start with the guaranteed amount and nothing, which are tried everywhere, as its alternatives are.
_PLAIN = 2
# Account nodes that climb together, and the winners that are remembered for them.
_BLOCK, _REMEMBERED = 8, 4
# One row in this many is searched in full. The stride spreads the turns of successive dates.
_AUDITED, _STRIDE = 40, 17
# A shortfall, as a share of the value, that could not show in any result.
_NEGLIGIBLE = 1e-6
# A first miss is mostly due to a few amounts of another kind, which contracts put first and riders last.
_MOST_ENDS = 4
# Dates that are searched in full after a second miss. Each further one makes them that many times more.
_WARY_DATES = 5


class Trail(NamedTuple):
    """Where climbs start. Rows with (row + turn) % every == 0 are searched in full."""

    winners: Array  # [row, block, few]: places among the row's candidates, padded with -1
    turn: int
    every: int
    ends: int  # how many candidates at each end of the list are starts too


class Climber:
    """Keeps the trail from date to date."""

    def __init__(self) -> None:
        self._winners, self._turn = np.zeros(0, np.int32), 0
        self._ends, self._wary, self._next_wary = 1, 0, _WARY_DATES

    def search(self, rows: int, nodes: int, decide: Callable[[Trail], float]) -> None:
        """`decide` decides a whole date, and gives the largest shortfall that it saw."""
        shape, self._turn = (rows, -(-nodes // _BLOCK), _REMEMBERED), self._turn + _STRIDE
        if self._winners.shape != shape:
            self._winners = np.full(shape, -1, np.int32)
        elif self._wary:
            self._wary -= 1
        elif decide(Trail(self._winners, self._turn, _AUDITED, self._ends)) <= _NEGLIGIBLE:
            return
        elif self._ends < _MOST_ENDS:
            self._ends = _MOST_ENDS
        else:
            self._wary, self._next_wary = self._next_wary, self._next_wary * _WARY_DATES
        decide(Trail(self._winners, 0, 1, 0))


class _Search(NamedTuple):
    """The best so far among the candidates from `first` on, and the last block at which each was tried."""

    first: int
    tried: Array
    best: Array
    taken: Array


@inlined
def _try(ahead: Array, table: Array, stencil: Stencil, p: int, start: int, end: int, best: Array, taken: Array) -> bool:
    """Keep choice p at those of the nodes where it is better. True if there are any, or if it is closed at an end."""
    better = stencil.cell[p, start] == CLOSED or stencil.cell[p, end - 1] == CLOSED
    if ahead.shape[3] == 1:
        for a in range(np.uint64(start), np.uint64(end)):
            found = worth(ahead, table, stencil, 0, p, a, 0)
            if found > best[a, 0] * MARGIN:
                best[a, 0], taken[a, 0], better = found, p, True
        return better
    label, gains = spread(float(p)), spread(0.0)
    for node in range(start, end):
        for f in range(0, ahead.shape[3], WIDTH):
            at, offers = node * best.shape[1] + f, worths(ahead, table, stencil, 0, p, node, f)
            held = load(best, at)
            bar = held * spread(MARGIN)
            store(best, at, where_greater(offers, bar, offers, held))
            store(taken, at, where_greater(offers, bar, label, load(taken, at)))
            gains = where_greater(offers, bar, spread(1.0), gains)
    for i in range(WIDTH):
        better |= lane(gains, i) > 0
    return better


@kernel
def _walk(ahead: Array, table: Array, stencil: Stencil, search: _Search, block: int, place: int, step: int) -> bool:
    """Try the candidate at that place on a block, and go on by `step` while that gains. True if anything did."""
    gained, start = False, block * _BLOCK
    end = min(start + _BLOCK, len(search.best))
    while 0 <= place < len(search.tried) and search.tried[place] != block:
        search.tried[place] = block
        if not _try(ahead, table, stencil, search.first + place, start, end, search.best, search.taken):
            break
        gained, place = True, place + step
    return gained


@inlined
def _note_winners(search: _Search, block: int, factors: int, winners: Array) -> None:
    """A few of the block's winners, no two of them neighbours."""
    found, latest = 0, -1.0
    for a in range(block * _BLOCK, min((block + 1) * _BLOCK, len(search.best))):
        for f in range(factors):
            if search.taken[a, f] != latest:
                latest = search.taken[a, f]
                place, new = int(latest) - search.first, True
                for i in range(found):
                    new &= abs(winners[i] - place) > 1
                if new:
                    found = min(found + 1, _REMEMBERED)
                    winners[found - 1] = place
    for i in range(found, _REMEMBERED):
        winners[i] = -1


@inlined
def _climb(ahead: Array, table: Array, stencil: Stencil, search: _Search, own: Array, above: Array, ends: int) -> None:
    """Start from the block's own winners on the later date, its neighbours', the row above's, and both ends."""
    blocks, tried = len(own), search.tried
    for block in range(blocks):
        for starts in (own[block], own[max(block - 1, 0)], own[min(block + 1, blocks - 1)], above[block]):
            for place in starts:
                if place < 0:
                    break
                if place < len(tried) and tried[place] != block:
                    _walk(ahead, table, stencil, search, block, np.int64(place), 0)
        for end in range(ends):
            _walk(ahead, table, stencil, search, block, end, 0)
            _walk(ahead, table, stencil, search, block, len(tried) - 1 - end, 0)
        gained = True
        while gained:
            gained, latest = False, -1.0
            for a in range(block * _BLOCK, min((block + 1) * _BLOCK, len(search.best))):
                for f in range(ahead.shape[3]):
                    if search.taken[a, f] != latest:
                        latest = search.taken[a, f]
                        for step in (1, -1):
                            place = int(latest) - search.first + step
                            if 0 <= place < len(tried) and tried[place] != block:
                                gained |= _walk(ahead, table, stencil, search, block, place, step)
        _note_winners(search, block, ahead.shape[3], own[block])


@inlined
def _clear(best: Array, taken: Array, choice: int) -> None:
    for at in range(0, best.size, WIDTH):
        store(best, at, spread(-np.inf))
        store(taken, at, spread(float(choice)))


@inlined
def _merge(search: _Search, best: Array, taken: Array) -> None:
    for at in range(0, best.size, WIDTH):
        held, found = load(best, at), load(search.best, at)
        bar = held * spread(MARGIN)
        store(best, at, where_greater(found, bar, found, held))
        store(taken, at, where_greater(found, bar, load(search.taken, at), load(taken, at)))


@inlined
def _shortfall(found: Array, best: Array, factors: int) -> float:
    most = 0.0
    for a in range(len(best)):
        for f in range(factors):
            if found[a, f] > best[a, f] * MARGIN:
                most = max(most, (found[a, f] - best[a, f]) / max(abs(found[a, f]), 1e-300))
    return most


@kernel
def _try_everywhere(ahead: Array, table: Array, stencil: Stencil, choices: Array, best: Array, taken: Array) -> None:
    for p in choices:
        _try(ahead, table, stencil, p, 0, len(best), best, taken)


@kernel
def choose_by_climbing(
    ahead: Array,
    table: Array,
    stencil: Stencil,
    rows: RowChoices,
    trail: Trail,
    scratch: Array,
    tried: Array,
    out: Array,
) -> float:
    """As `deciding.choose`, for all rows. Gives the largest share by which climbing fell short, where that was seen."""
    count, factors, shortfall = out.shape[2], ahead.shape[3], 0.0
    best, taken = scratch[0, :count], scratch[1, :count]
    for r in range(len(rows.starts) - 1):
        row, choices = rows.first_row + r, rows.order[rows.starts[r] : rows.starts[r + 1]]
        end = len(choices)  # of the withdrawals, which lie side by side in the stencil
        while choices[end - 1] != choices[0] + end - 1:
            end -= 1
        begin, own = min(_PLAIN, end), trail.winners[row]
        _clear(best, taken, choices[0])
        _try_everywhere(ahead, table, stencil, choices[:begin], best, taken)
        if begin < end:
            search = _Search(choices[begin], tried[: end - begin], scratch[2, :count], scratch[3, :count])
            _clear(search.best, search.taken, search.first)
            if trail.every > 1:
                for place in range(end - begin):
                    tried[place] = -1
                _climb(ahead, table, stencil, search, own, trail.winners[row - min(r, 1)], trail.ends)
                _merge(search, best, taken)
            if (row + trail.turn) % trail.every == 0:
                _try_everywhere(ahead, table, stencil, choices[begin:end], search.best, search.taken)
                shortfall = max(shortfall, _shortfall(search.best, best, factors))
                _merge(search, best, taken)
                for block in range(len(own)):
                    _note_winners(search, block, factors, own[block])
        _try_everywhere(ahead, table, stencil, choices[end:], best, taken)
        finish_row(ahead, table, stencil, rows, r, best, taken, out)
    return shortfall
