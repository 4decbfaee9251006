"""The compiled loops of the decision step. They know stencils, and nothing of contracts or models.

A stencil holds, for each choice p and account node a, where the next state falls:
`cell` is the account interval, or ENDED or CLOSED; `landing` is the next account; `link` is the next row, or, if
negative, ~link points at a list of terms (row, weight) whose last row is stored complemented.
"""

import numpy as np
from numba import njit

from .._compiling import compiled
from .._types import Array
from .lanes import WIDTH, lane, load, spread, store, where_greater

ENDED, CLOSED = -1, -2
OFF_NODE, ABOVE_TOP, INVALID = 1, 2, 4
# A later choice must beat an earlier one by this share, so that rounding does not decide between equals.
_MARGIN = 1 + 1e-12

_compiled = compiled(nogil=True, error_model="numpy", fastmath={"contract"}, _nrt=False)
_inlined = njit(error_model="numpy", fastmath={"contract"}, _nrt=False, forceinline=True)


@_inlined
def _interval(nodes: Array, count: int, x: float, guess: int) -> int:
    """The last of the first `count` nodes that is at most x, or 0."""
    if nodes[guess] <= x:
        if guess == count - 1 or x < nodes[guess + 1]:
            return guess
        if guess == count - 2 or x < nodes[guess + 2]:
            return guess + 1
    low, high = 0, count
    while high - low > 1:
        middle = (low + high) >> 1
        if nodes[middle] <= x:
            low = middle
        else:
            high = middle
    return low


@_compiled
def fill_interpolation(nodes: Array, points: Array, width: int, matrix: Array) -> None:
    count, place = len(nodes), 0
    for p in range(len(points)):
        x = points[p]
        place = _interval(nodes, count, x, place)
        used = width if nodes[0] <= x <= nodes[count - 1] else min(2, width)
        first = min(max(place - (used - 1) // 2, 0), count - used)
        for i in range(first, first + used):
            weight = 1.0
            for j in range(first, first + used):
                if j != i:
                    weight *= (x - nodes[j]) / (nodes[i] - nodes[j])
            matrix[p, i] = weight


@_compiled
def locate(next_state: Array, accounts: Array, axes: Array, stencil: Array, used: int, marks: Array) -> int:
    """Turn next states into a stencil, mark the rows reached and the faults seen, and return the terms used.

    `scale` and `others` may have length one on an axis along which they do not vary.
    """
    cash, landing, scale, others = next_state
    nodes, counts, windows, inverse_gaps, strides, slack = axes
    cell, link, term_row, term_weight = stencil
    reached, faults, places = marks
    interval, last_link = 0, 0
    for p in range(landing.shape[0]):
        last, last_scale = -1, 0.0
        for a in range(landing.shape[1]):
            x, own_scale = landing[p, a], scale[min(p, scale.shape[0] - 1), min(a, scale.shape[1] - 1)]
            if cash[p, a] == -np.inf or own_scale == 0:
                cell[p, a], link[p, a] = CLOSED if cash[p, a] == -np.inf else ENDED, 0
                continue
            if not x >= -slack:
                faults[len(counts)] |= INVALID
                x = 0.0
            interval = _interval(accounts, len(accounts) - 1, x, interval)
            cell[p, a] = interval
            column, same = min(a, others.shape[2] - 1), own_scale == last_scale
            for v in range(len(counts)):
                same = same and others[v, p, column] == others[v, p, last]
            if same:
                link[p, a] = last_link
                continue
            last, last_scale, terms = column, own_scale, 1
            term_row[used], term_weight[used] = 0, own_scale
            for v in range(len(counts)):
                y = others[v, p, column]
                if not y >= -slack:
                    faults[v] |= INVALID
                    y = 0.0
                place = places[v] = _interval(nodes[v], counts[v], y + slack, places[v])
                if y - nodes[v, place] <= slack:
                    for t in range(used, used + terms):
                        term_row[t] += place * strides[v]
                    continue
                faults[v] |= OFF_NODE | (ABOVE_TOP if place == counts[v] - 1 else 0)
                size = 4
                while windows[v, place, size - 1] < 0:
                    size -= 1
                for i in range(size - 1, -1, -1):
                    weight = inverse_gaps[v, place, i]
                    for j in range(size):
                        if j != i:
                            weight *= y - nodes[v, windows[v, place, j]]
                    for t in range(used, used + terms):
                        term_row[t + i * terms] = term_row[t] + windows[v, place, i] * strides[v]
                        term_weight[t + i * terms] = term_weight[t] * weight
                terms *= size
            for t in range(used, used + terms):
                reached[term_row[t]] = True
            if terms == 1 and term_weight[used] == 1:
                last_link = term_row[used]
            else:
                last_link = ~used
                used += terms
                term_row[used - 1] = ~term_row[used - 1]
            link[p, a] = last_link
    return used


@_compiled
def renumber(cell: Array, link: Array, term_row: Array, numbers: Array) -> None:
    """Replace rows' places in the full product of nodes by their places among the rows kept."""
    for p in range(link.shape[0]):
        for a in range(link.shape[1]):
            if cell[p, a] >= 0 and link[p, a] >= 0:
                link[p, a] = numbers[link[p, a]]
    for t in range(len(term_row)):
        row = term_row[t]
        term_row[t] = numbers[row] if row >= 0 else ~numbers[~row]


@_inlined
def _account_weights(table: Array, cell: int, x: float) -> tuple[int, float, float, float, float]:
    """The first of four account nodes and their weights, from the cubics of `account_table`."""
    own = table[np.uint32(cell)]
    t = x - own[1]
    w0 = own[2] + t * (own[3] + t * (own[4] + t * own[5]))
    w1 = own[6] + t * (own[7] + t * (own[8] + t * own[9]))
    w2 = own[10] + t * (own[11] + t * (own[12] + t * own[13]))
    return int(own[0]), w0, w1, w2, 1 - w0 - w1 - w2


@_inlined
def _along_account(ahead: Array, offset: int, factors: int, weights: Array) -> Array:
    first, w0, w1, w2, w3 = weights
    offset += first * factors
    low = spread(w0) * load(ahead, offset) + spread(w1) * load(ahead, offset + factors)
    return low + spread(w2) * load(ahead, offset + 2 * factors) + spread(w3) * load(ahead, offset + 3 * factors)


@_inlined
def _going_on(ahead: Array, offset: int, link: int, weights: Array, stencil: Array) -> Array:
    """scale * C(next state), for the factor nodes from `offset` on."""
    term_row, term_weight = stencil[4], stencil[5]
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
def _worth(ahead: Array, table: Array, stencil: Array, channel: int, p: int, a: int, factor: int) -> Array:
    """cash + scale * C(next state) of one choice, for the factor nodes from `factor` on."""
    cash, cell, landing, link = stencil[0], stencil[1], stencil[2], stencil[3]
    if cell[p, a] < 0:
        return spread(cash[channel, p, a])
    offset = channel * ahead.shape[1] * ahead.shape[2] * ahead.shape[3] + factor
    weights = _account_weights(table, cell[p, a], landing[p, a])
    return spread(cash[channel, p, a]) + _going_on(ahead, offset, link[p, a], weights, stencil)


@_inlined
def _keep_better(best: Array, taken: Array, at: int, worth: Array, label: Array) -> None:
    held = load(best, at)
    bar = held * spread(_MARGIN)
    store(best, at, where_greater(worth, bar, worth, held))
    store(taken, at, where_greater(worth, bar, label, load(taken, at)))


@_inlined
def _find_best(ahead: Array, table: Array, stencil: Array, choices: Array, best: Array, taken: Array) -> None:
    cash, cell, landing, link = stencil[0], stencil[1], stencil[2], stencil[3]
    factors, padded = ahead.shape[3], best.shape[1]
    for a in range(best.shape[0]):
        for f in range(0, padded, WIDTH):
            store(best, a * padded + f, spread(-np.inf))
            store(taken, a * padded + f, spread(float(choices[0])))
    row_size = ahead.shape[2] * factors
    for p in choices:
        own_cash, own_cell, own_landing, own_link, label = cash[0, p], cell[p], landing[p], link[p], spread(float(p))
        # Unsigned indices spare the checks for negative ones.
        for a in range(np.uint64(best.shape[0])):
            at, paid = np.int64(a) * padded, own_cash[a]
            if own_cell[a] < 0:
                for f in range(0, factors if own_cell[a] == ENDED else 0, WIDTH):
                    _keep_better(best, taken, at + f, spread(paid), label)
                continue
            if own_landing[a] == 0 and own_link[a] >= 0:
                # A withdrawal that empties the account is the commonest outcome, and lands on a node.
                f, row = 0, own_link[a] * row_size
                while f < factors:
                    _keep_better(best, taken, at + f, spread(paid) + load(ahead, row + f), label)
                    f += WIDTH
                continue
            weights = _account_weights(table, own_cell[a], own_landing[a])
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


@_inlined
def _follow(ahead: Array, table: Array, stencil: Array, channel: int, taken: Array, out: Array) -> None:
    """Another channel's value under the choices that channel 0 took."""
    for a in range(out.shape[0]):
        current, worth = -1.0, spread(0.0)
        for f in range(out.shape[1]):
            if f % WIDTH == 0 or taken[a, f] != current:
                current = taken[a, f]
                worth = _worth(ahead, table, stencil, channel, int(current), a, f - f % WIDTH)
            out[a, f] = lane(worth, f % WIDTH)


@_inlined
def _mend_switches(ahead: Array, table: Array, stencil: Array, taken: Array, row: int, out: Array) -> None:
    """Where the choice switches inside a cell, channel 0 has a kink and the others jump.

    Sampling at the nodes alone would then bias the next expectation by O(h²) and O(h). This adds the missing
    Euler-Maclaurin terms, at the located switch, to the cell's two nodes.
    """
    cell = stencil[1]
    for a in range(1, out.shape[2] - 1):
        for f in range(out.shape[3]):
            if taken[a, f] == taken[a + 1, f]:
                continue
            left, right = int(taken[a, f]), int(taken[a + 1, f])
            if cell[right, a] == CLOSED or cell[left, a + 1] == CLOSED:
                continue
            place = 0.5
            for channel in range(out.shape[0]):
                here = lane(_worth(ahead, table, stencil, channel, left, a, f), 0)
                here -= lane(_worth(ahead, table, stencil, channel, right, a, f), 0)
                there = lane(_worth(ahead, table, stencil, channel, left, a + 1, f), 0)
                there -= lane(_worth(ahead, table, stencil, channel, right, a + 1, f), 0)
                if channel == 0 and here > there:
                    place = min(max(here / (here - there), 0.0), 1.0)
                jump = here + place * (there - here)
                bernoulli = (place * place - place + 1 / 6) / 2
                mass = jump * (place - 0.5) - (there - here) * bernoulli
                out[channel, row, a, f] += (1 - place) * mass + jump * bernoulli
                out[channel, row, a + 1, f] += place * mass - jump * bernoulli


@_compiled
def decide(ahead: Array, table: Array, stencil: Array, rows: Array, optimise: bool, scratch: Array, out: Array) -> None:
    """Fill some rows of `out` with the best of their choices, or with their sum. `ahead` needs WIDTH spare doubles."""
    first_row, starts, order = rows
    best, taken = scratch[0], scratch[1]
    nodes, factors, padded = out.shape[2], out.shape[3], best.shape[1]
    for r in range(len(starts) - 1):
        row, choices = first_row + r, order[starts[r] : starts[r + 1]]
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
            _mend_switches(ahead, table, stencil, taken, row, out)


@_compiled
def mix_deaths(values: Array, death: Array, probability: float) -> None:
    for channel in range(values.shape[0]):
        for row in range(values.shape[1]):
            for a in range(values.shape[2]):
                paid = probability * death[channel, row, a]
                for f in range(values.shape[3]):
                    values[channel, row, a, f] = paid + (1 - probability) * values[channel, row, a, f]


@_compiled
def look_up(ahead: Array, table: Array, stencil: Array, channel: int, first: Array, weights: Array, out: Array) -> None:
    """Each choice's worth at scattered points. Point n weighs the four factor nodes from first[n] by weights[n]."""
    for p in range(out.shape[0]):
        for n in range(out.shape[1]):
            if stencil[1][p, n] < 0:
                out[p, n] = stencil[0][channel, p, n]
                continue
            worth = _worth(ahead, table, stencil, channel, p, n, first[n])
            total = 0.0
            for i in range(weights.shape[1]):
                total += weights[n, i] * lane(worth, i)
            out[p, n] = total
