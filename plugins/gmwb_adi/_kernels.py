"""The compiled time steps. Arrays are laid out [account node, factor node], and operators as three bands."""

import numpy as np

from gmwb_core import Array
from gmwb_core.numerics import compiled

_compiled = compiled(nogil=True, error_model="numpy", fastmath={"contract"})


@_compiled
def _apply(values: Array, operators: Array, mixed_weight: float, own_weight: float, scratch: Array, out: Array) -> None:
    """out += (mixed_weight * the mixed term + own_weight * the two directions' terms) of the values."""
    along_account, along_factor, slope, cross = operators
    count, factors = values.shape
    padded, slopes = scratch[0], scratch[1]
    for a in range(count):
        below, here, above = values[max(a - 1, 0)], values[a], values[min(a + 1, count - 1)]
        s0, s1, s2, line = slope[0, a], slope[1, a], slope[2, a], out[a]
        for f in range(factors):
            padded[f + 1] = here[f]
            slopes[f + 1] = s0 * below[f] + s1 * here[f] + s2 * above[f]
        for f in range(factors):
            own = (
                along_account[0, a, f] * below[f] + along_account[1, a, f] * here[f] + along_account[2, a, f] * above[f]
            )
            own += along_factor[0, f] * padded[f] + along_factor[1, f] * here[f] + along_factor[2, f] * padded[f + 2]
            mixed = cross[0, f] * slopes[f] + cross[1, f] * slopes[f + 1] + cross[2, f] * slopes[f + 2]
            line[f] += mixed_weight * mixed + own_weight * own


@_compiled
def _factorise(bands: Array, weight: float) -> Array:
    """LU factors of 1 - weight * bands along the first axis: multipliers, inverse pivots and the upper band."""
    factors = np.zeros_like(bands)
    for n in range(bands.shape[1]):
        for f in range(bands.shape[2]):
            pivot = 1 - weight * bands[1, n, f]
            if n:
                factors[0, n, f] = -weight * bands[0, n, f] * factors[1, n - 1, f]
                pivot -= factors[0, n, f] * factors[2, n - 1, f]
            factors[1, n, f], factors[2, n, f] = 1 / pivot, -weight * bands[2, n, f]
    return factors


@_compiled
def _solve(values: Array, by_account: Array, by_factor: Array) -> None:
    """Both implicit stages, in place."""
    count, factors = values.shape
    for a in range(1, count):
        done, doing = values[a - 1], values[a]
        for f in range(factors):
            doing[f] -= by_account[0, a, f] * done[f]
    for f in range(factors):
        values[count - 1, f] *= by_account[1, count - 1, f]
    for a in range(count - 2, -1, -1):
        done, doing = values[a + 1], values[a]
        for f in range(factors):
            doing[f] = (doing[f] - by_account[2, a, f] * done[f]) * by_account[1, a, f]
    # Several lines at a time keep the processor busy while each waits for its last result.
    for first in range(0, count, 16):
        lines = values[first : first + 16]
        for f in range(1, factors):
            for line in range(len(lines)):
                lines[line, f] -= by_factor[0, f, 0] * lines[line, f - 1]
        for f in range(factors - 1, -1, -1):
            for line in range(len(lines)):
                above = lines[line, min(f + 1, factors - 1)]
                lines[line, f] = (lines[line, f] - by_factor[2, f, 0] * above) * by_factor[1, f, 0]


@_compiled
def march(values: Array, operators: Array, step: float, steps: int, theta: float, corrected: bool) -> None:
    """Douglas steps in place, written for the change in the values; if corrected, modified Craig-Sneyd steps."""
    by_account = _factorise(operators[0], theta * step)
    by_factor = _factorise(operators[1].reshape(3, -1, 1), theta * step)
    explicit, change, scratch = np.empty_like(values), np.empty_like(values), np.zeros((2, values.shape[1] + 2))
    flat, flat_explicit, flat_change = values.reshape(-1), explicit.reshape(-1), change.reshape(-1)
    for _ in range(steps):
        flat_explicit[:] = 0
        _apply(values, operators, step, step, scratch, explicit)
        if corrected:
            for n in range(len(flat)):
                flat_change[n] = flat_explicit[n]
            _solve(change, by_account, by_factor)
            _apply(change, operators, step / 2, (0.5 - theta) * step, scratch, explicit)
        _solve(explicit, by_account, by_factor)
        for n in range(len(flat)):
            flat[n] += flat_explicit[n]
