"""E[D (level - F)+] with a level of its own at each node. No convolution gives that, so it is summed directly."""

import numpy as np
from numba import njit

from gmwb_core import Array
from gmwb_core.numerics import parallel_map

# Rows summed side by side in vector registers.
_LANES = 32
# The probability that may be dropped from the law's tails.
_DROPPED = 1e-5


class Shortfall:
    """`weights[j, k, m]` is the discounted probability of going from factor node j to k and up m - `middle` nodes."""

    def __init__(self, weights: Array, middle: int, spacing: float, smooth_factor: bool) -> None:
        by_move = weights.transpose(0, 2, 1).reshape(len(weights), -1)
        starts, moves, targets, kept_weights = [0], [], [], []
        for row in by_move:
            order = np.argsort(np.abs(row))
            kept = np.sort(order[np.cumsum(np.abs(row[order])) > _DROPPED])
            move, target = np.divmod(kept, len(weights))
            starts.append(starts[-1] + len(kept))
            moves.append(move - middle)
            targets.append(target)
            kept_weights.append(row[kept] * row.sum() / row[kept].sum())
        all_moves = np.concatenate(moves)
        self._below, above = max(-all_moves.min(), 0) + 1, max(all_moves.max(), 0) + 1
        self._terms = (np.array(starts), all_moves, np.concatenate(targets), np.concatenate(kept_weights).astype("f4"))
        # How far along the first and the last interval the nodes beyond the grid lie.
        self._lower = np.exp(spacing * np.arange(-self._below, 0))
        self._upper = np.expm1(spacing * np.arange(1, above + 1)) / -np.expm1(-spacing)
        self._smooth_factor = smooth_factor

    def __call__(self, values: Array, level: Array) -> tuple[Array, Array]:
        shortfall, chance = np.empty_like(values), np.empty_like(values)
        level = np.ascontiguousarray(np.broadcast_to(level, values.shape), dtype=float)

        def sum_rows(first: int) -> None:
            rows = slice(first, first + _LANES)
            table = _tabulate(values[rows], self._lower, self._upper, self._smooth_factor)
            _sum(table, self._below, self._terms, level[rows], shortfall[rows], chance[rows])

        parallel_map(sum_rows, range(0, len(values), _LANES))
        return shortfall, chance


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _tabulate(values: Array, lower: Array, upper: Array, smooth_factor: bool) -> Array:
    """[node, factor, 3, row]: F, its change over one cell, and 1 / (6 change²). Node 0 is the empty account."""
    rows, count, factors = values.shape
    nodes = len(lower) + count + len(upper)
    table = np.zeros((nodes, factors, 3, _LANES), np.float32)
    for row in range(rows):
        for k in range(factors):
            empty, first, last = values[row, 0, k], values[row, 1, k], values[row, count - 1, k]
            table[0, k, 0, row] = empty
            for n in range(len(lower)):
                table[1 + n, k, 0, row] = empty + lower[n] * (first - empty)
            for n in range(len(upper)):
                table[len(lower) + count + n, k, 0, row] = last + upper[n] * (last - values[row, count - 2, k])
        for a in range(1, count):
            for k in range(factors):
                table[len(lower) + a, k, 0, row] = values[row, a, k]
    for n in range(nodes):
        down, up = max(n - 1, min(n, 1)), min(n + 1, nodes - 1) if n else 0
        for k in range(factors):
            left, right = (max(k - 1, 0), min(k + 1, factors - 1)) if smooth_factor else (k, k)
            for row in range(_LANES):
                along = abs(table[up, k, 0, row] - table[down, k, 0, row])
                across = abs(table[n, right, 0, row] - table[n, left, 0, row])
                change = max(np.float32(0.5) * max(along, across), np.float32(1e-12))
                table[n, k, 1, row] = change
                table[n, k, 2, row] = np.float32(1 / 6) / (change * change)
    return table


@njit(cache=True, nogil=True, error_model="numpy", fastmath=True)
def _sum(table: Array, below: int, terms: Array, level: Array, shortfall: Array, chance: Array) -> None:
    """Within a cell of the kink, (x)+ gets the Euler-Maclaurin term that makes its sum an integral."""
    starts, moves, targets, weights = terms
    rows, count, factors = level.shape
    zero, twelfth = np.float32(0), np.float32(1 / 12)
    # From node n up, no term reaches below floor[n], so a sum can stop where that passes its level.
    floor = np.empty((len(table), _LANES), np.float32)
    lowest = np.full(_LANES, np.float32(3e38))
    for n in range(len(table) - 1, -1, -1):
        for k in range(factors):
            for row in range(_LANES):
                lowest[row] = min(lowest[row], table[n, k, 0, row] - table[n, k, 1, row])
        floor[n] = lowest
    own, total, mass = np.zeros(_LANES, np.float32), np.empty(_LANES, np.float32), np.empty(_LANES, np.float32)
    for j in range(factors):
        stop = 0
        for a in range(count):
            for row in range(rows):
                own[row] = level[row, a, j]
                while stop < len(table) and floor[stop, row] < own[row]:
                    stop += 1
            total[:] = 0
            mass[:] = 0
            for t in range(starts[j], starts[j + 1]):
                node = below + a + moves[t] if a else 0
                if node >= stop:
                    break
                entry, weight = table[node, targets[t]], weights[t]
                for row in range(_LANES):
                    gap = own[row] - entry[0, row]
                    near = max(entry[1, row] - abs(gap), zero)
                    total[row] += weight * (max(gap, zero) + near * (near * near * entry[2, row] - twelfth))
                    mass[row] += weight if gap > zero else zero
            for row in range(rows):
                shortfall[row, a, j], chance[row, a, j] = total[row], mass[row]
