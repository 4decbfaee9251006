"""The compiled loops of the decision step. They know stencils, and nothing of contracts or models.

`ahead` is the continuation, laid out [channel, row, account node, factor node]. Factor nodes go side by side in
vector lanes, so loads may run past a row's end, and `ahead` needs WIDTH spare doubles after its own.
"""

import numpy as np
from numba import njit

from .._base.intervals import inlined, kernel
from .._base.types import Array
from .lanes import WIDTH, lane, load, spread, store, where_greater
from .records import CLOSED, ENDED, JumpPlaces, RowChoices, Stencil

# A later choice must beat an earlier one by this share, so that rounding does not decide between equals.
_MARGIN = 1 + 1e-12


@inlined
def _account_weights(table: Array, cell: int, x: float) -> tuple[int, float, float, float, float]:
    """The first of four account nodes and their weights, from the cubics of `account_table`."""
    own = table[np.uint32(cell)]
    t = x - own[1]
    w0 = own[2] + t * (own[3] + t * (own[4] + t * own[5]))
    w1 = own[6] + t * (own[7] + t * (own[8] + t * own[9]))
    w2 = own[10] + t * (own[11] + t * (own[12] + t * own[13]))
    return int(own[0]), w0, w1, w2, 1 - w0 - w1 - w2


@inlined
def _along_account(ahead: Array, offset: int, factors: int, weights: Array) -> Array:
    first, w0, w1, w2, w3 = weights
    offset += first * factors
    low = spread(w0) * load(ahead, offset) + spread(w1) * load(ahead, offset + factors)
    return low + spread(w2) * load(ahead, offset + 2 * factors) + spread(w3) * load(ahead, offset + 3 * factors)


@inlined
def _going_on(ahead: Array, offset: int, link: int, weights: Array, stencil: Stencil) -> Array:
    """scale * C(next state), for the factor nodes from `offset` on."""
    term_row, term_weight = stencil.term_row, stencil.term_weight
    factors = ahead.shape[3]
    row_size = ahead.shape[2] * factors
    if link >= 0:
        return _along_account(ahead, offset + link * row_size, factors, weights)
    total, t = spread(0.0), ~link
    while True:
        row = term_row[t]
        start = offset + (row if row >= 0 else ~row) * row_size
        total = total + spread(term_weight[t]) * _along_account(ahead, start, factors, weights)
        if row < 0:
            return total
        t += 1


@njit(error_model="numpy", fastmath={"contract"}, _nrt=False)
def _worth(ahead: Array, table: Array, stencil: Stencil, channel: int, p: int, a: int, factor: int) -> Array:
    """cash + scale * C(next state) of one choice, for the factor nodes from `factor` on."""
    cash, cell, account, link = stencil.cash, stencil.cell, stencil.account, stencil.link
    if cell[p, a] < 0:
        return spread(cash[channel, p, a])
    offset = channel * ahead.shape[1] * ahead.shape[2] * ahead.shape[3] + factor
    weights = _account_weights(table, cell[p, a], account[p, a])
    return spread(cash[channel, p, a]) + _going_on(ahead, offset, link[p, a], weights, stencil)


@inlined
def _keep_better(best: Array, taken: Array, at: int, worth: Array, label: Array) -> None:
    held = load(best, at)
    bar = held * spread(_MARGIN)
    store(best, at, where_greater(worth, bar, worth, held))
    store(taken, at, where_greater(worth, bar, label, load(taken, at)))


@inlined
def _find_best(ahead: Array, table: Array, stencil: Stencil, choices: Array, best: Array, taken: Array) -> None:
    cash, cell, account, link = stencil.cash, stencil.cell, stencil.account, stencil.link
    factors, padded = ahead.shape[3], best.shape[1]
    for a in range(best.shape[0]):
        for f in range(0, padded, WIDTH):
            store(best, a * padded + f, spread(-np.inf))
            store(taken, a * padded + f, spread(float(choices[0])))
    row_size = ahead.shape[2] * factors
    for p in choices:
        own_cash, own_cell, own_account, own_link, label = cash[0, p], cell[p], account[p], link[p], spread(float(p))
        # Unsigned indices spare the checks for negative ones.
        for a in range(np.uint64(best.shape[0])):
            at, paid = np.int64(a) * padded, own_cash[a]
            if own_cell[a] < 0:
                for f in range(0, factors if own_cell[a] == ENDED else 0, WIDTH):
                    _keep_better(best, taken, at + f, spread(paid), label)
                continue
            if own_account[a] == 0 and own_link[a] >= 0:
                # A withdrawal that empties the account is the commonest outcome, and lands on a node.
                f, row = 0, own_link[a] * row_size
                while f < factors:
                    _keep_better(best, taken, at + f, spread(paid) + load(ahead, row + f), label)
                    f += WIDTH
                continue
            weights = _account_weights(table, own_cell[a], own_account[a])
            if own_link[a] < 0:
                for f in range(0, factors, WIDTH):
                    _keep_better(
                        best, taken, at + f, spread(paid) + _going_on(ahead, f, own_link[a], weights, stencil), label
                    )
            elif factors == 1:
                # With no factor and no rows to mix, plain numbers are faster than vectors.
                first, w0, w1, w2, w3 = weights
                line, n, one = ahead[0, np.uint32(own_link[a])], np.uint64(first), np.uint64(1)
                worth = paid + w0 * line[n, 0] + w1 * line[n + one, 0]
                worth += w2 * line[n + one + one, 0] + w3 * line[n + one + one + one, 0]
                if worth > best[a, 0] * _MARGIN:
                    best[a, 0], taken[a, 0] = worth, p
            else:
                f, row = 0, own_link[a] * row_size
                while f < factors:
                    _keep_better(
                        best, taken, at + f, spread(paid) + _along_account(ahead, row + f, factors, weights), label
                    )
                    f += WIDTH


@inlined
def _follow(ahead: Array, table: Array, stencil: Stencil, channel: int, taken: Array, out: Array) -> None:
    """Another channel's value under the choices that channel 0 took."""
    for a in range(out.shape[0]):
        current, worth = -1.0, spread(0.0)
        for f in range(out.shape[1]):
            if f % WIDTH == 0 or taken[a, f] != current:
                current = taken[a, f]
                worth = _worth(ahead, table, stencil, channel, int(current), a, f - f % WIDTH)
            out[a, f] = lane(worth, f % WIDTH)


@inlined
def _mend(line: Array, a: int, place: float, jump: float, bend: float) -> None:
    """Make sums over the nodes of `line` equal integrals, though it has a break `place` of the way from node a.

    The next roll sums V p over nodes one unit apart, for a smooth density p. Let V fall by `jump` at the break and its
    slope by `bend`. With Bernoulli's polynomials B1 = t - 1/2 and B2 = t² - t + 1/6 at t = place, the Euler-Maclaurin
    formula applied to either side gives

        integral - sum = jump B1 p - (B2 / 2) (bend p + jump p'),   with p and p' at the break.

    Left alone, that is an error of first order in the spacing for a jump, and of second for a kink. Here p is
    (1 - t) p[a] + t p[a + 1] and p' is p[a + 1] - p[a], so adding these weights to V at the two nodes supplies it.
    """
    half_b2 = (place * place - place + 1 / 6) / 2
    mass = jump * (place - 0.5) - bend * half_b2
    line[a] += (1 - place) * mass + jump * half_b2
    line[a + 1] += place * mass - jump * half_b2


@inlined
def _mend_switches(
    ahead: Array, table: Array, stencil: Stencil, taken: Array, jumping: Array, row: int, out: Array
) -> None:
    """Where the choice switches inside a cell, channel 0 has a kink and the others jump.

    The lead of the left choice over the right one is taken as linear in the cell. Channel 0's is 0 at the switch.
    """
    for a in range(1, out.shape[2] - 1):
        for f in range(out.shape[3]):
            if taken[a, f] == taken[a + 1, f] or (len(jumping) and jumping[a]):
                continue
            left, right = int(taken[a, f]), int(taken[a + 1, f])
            if stencil.cell[right, a] == CLOSED or stencil.cell[left, a + 1] == CLOSED:
                continue
            place = 0.5
            for channel in range(out.shape[0]):
                here = lane(_worth(ahead, table, stencil, channel, left, a, f), 0)
                here -= lane(_worth(ahead, table, stencil, channel, right, a, f), 0)
                there = lane(_worth(ahead, table, stencil, channel, left, a + 1, f), 0)
                there -= lane(_worth(ahead, table, stencil, channel, right, a + 1, f), 0)
                if channel == 0 and here > there:
                    place = min(max(here / (here - there), 0.0), 1.0)
                _mend(out[channel, row, :, f], a, place, here + place * (there - here), there - here)


@kernel
def mend_jumps(sides: Array, jumps: JumpPlaces, out: Array) -> None:
    """Weigh both sides of each jump. `sides` is laid out as `out`, with a row for each jump, and two points."""
    for channel in range(out.shape[0]):
        for j in range(len(jumps.row)):
            for f in range(out.shape[3]):
                jump = sides[channel, j, 0, f] - sides[channel, j, 1, f]
                _mend(out[channel, jumps.row[j], :, f], jumps.cell[j], jumps.place[j], jump, 0.0)


@kernel
def decide(
    ahead: Array, table: Array, stencil: Stencil, rows: RowChoices, optimise: bool, scratch: Array, out: Array
) -> None:
    """Fill some rows of `out` with the best of their choices, or with their sum."""
    nodes, factors, padded = out.shape[2], out.shape[3], scratch.shape[2]
    best, taken = scratch[0, :nodes], scratch[1, :nodes]
    for r in range(len(rows.starts) - 1):
        row, choices = rows.first_row + r, rows.order[rows.starts[r] : rows.starts[r + 1]]
        compare = optimise and len(choices) > 1
        for channel in range(out.shape[0]):
            if compare and channel > 0:
                _follow(ahead, table, stencil, channel, taken, out[channel, row])
                continue
            if compare:
                _find_best(ahead, table, stencil, choices, best, taken)
            for a in range(nodes):
                if not compare:
                    for f in range(0, factors, WIDTH):
                        total = spread(0.0)
                        for p in choices:
                            total = total + _worth(ahead, table, stencil, channel, p, a, f)
                        store(best, a * padded + f, total)
                for f in range(factors):
                    out[channel, row, a, f] = best[a, f]
        if compare:
            _mend_switches(ahead, table, stencil, taken, rows.jumping[min(r, len(rows.jumping) - 1)], row, out)


@kernel
def mix_deaths(values: Array, death: Array, probability: float) -> None:
    for channel in range(values.shape[0]):
        for row in range(values.shape[1]):
            for a in range(values.shape[2]):
                paid = probability * death[channel, row, a]
                for f in range(values.shape[3]):
                    values[channel, row, a, f] = paid + (1 - probability) * values[channel, row, a, f]


@kernel
def look_up(
    ahead: Array, table: Array, stencil: Stencil, channel: int, first: Array, weights: Array, out: Array
) -> None:
    """Each choice's worth at scattered points. Point n weighs the four factor nodes from first[n] by weights[n]."""
    for p in range(out.shape[0]):
        for n in range(out.shape[1]):
            if stencil.cell[p, n] < 0:
                out[p, n] = stencil.cash[channel, p, n]
                continue
            worth = _worth(ahead, table, stencil, channel, p, n, first[n])
            total = 0.0
            for i in range(weights.shape[1]):
                total += weights[n, i] * lane(worth, i)
            out[p, n] = total
