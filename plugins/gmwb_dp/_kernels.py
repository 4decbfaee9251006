"""The compiled loops around the FFT. Arrays are laid out [row, account node or frequency, factor node]."""

from numba import njit

from gmwb_core import Array

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


@_compiled
def to_bounded(values: Array, accounts: Array, padding: Array, out: Array) -> None:
    """u = (V - V(0)) / A, followed by its padding."""
    count = len(accounts) - 1
    for row in range(values.shape[0]):
        for a in range(count):
            inverse = 1 / accounts[a + 1]
            for f in range(values.shape[2]):
                out[row, a, f] = (values[row, a + 1, f] - values[row, 0, f]) * inverse
        for f in range(values.shape[2]):
            first, before_last, last = out[row, 0, f], out[row, count - 2, f], out[row, count - 1, f]
            for p in range(len(padding)):
                out[row, count + p, f] = padding[p, 0] * first + padding[p, 1] * before_last + padding[p, 2] * last


@_compiled
def from_bounded(bounded: Array, values: Array, bond: Array, accounts: Array, out: Array) -> None:
    for row in range(out.shape[0]):
        for f in range(out.shape[2]):
            empty = 0.0
            for k in range(values.shape[2]):
                empty += values[row, 0, k] * bond[k, f]
            out[row, 0, f] = empty
        for a in range(1, len(accounts)):
            for f in range(out.shape[2]):
                out[row, a, f] = out[row, 0, f] + accounts[a] * bounded[row, a - 1, f]
