"""The compiled loops around the FFT. Arrays are laid out [row, account node, factor node]."""

from gmwb_core import Array
from gmwb_core.numerics import compiled

_compiled = compiled(nogil=True, error_model="numpy", fastmath={"contract", "reassoc"})


@_compiled
def split(values: Array, accounts: Array, roots: Array, padding: Array, slopes: Array, out: Array) -> None:
    """The slope of V at the top, and the rest u = (V - V(0) - slope A) / sqrt(A) followed by its padding."""
    count = len(accounts) - 1
    for row in range(values.shape[0]):
        empty, slope = values[row, 0], slopes[row]
        for f in range(values.shape[2]):
            slope[f] = (values[row, count, f] - values[row, count - 1, f]) / (accounts[count] - accounts[count - 1])
        for a in range(count):
            inverse, root = 1 / roots[a + 1], roots[a + 1]
            for f in range(values.shape[2]):
                out[row, a, f] = (values[row, a + 1, f] - empty[f]) * inverse - slope[f] * root
        for f in range(values.shape[2]):
            first, last = out[row, 0, f], out[row, count - 1, f]
            for p in range(len(padding)):
                out[row, count + p, f] = padding[p, 0] * first + padding[p, 1] * last


@_compiled
def join(rest: Array, values: Array, slopes: Array, linear: Array, accounts: Array, roots: Array, out: Array) -> None:
    """Add the rolled rest to the rolled line. `linear` holds the matrices that roll a constant and the account."""
    for row in range(out.shape[0]):
        for f in range(out.shape[2]):
            empty = slope = 0.0
            for k in range(values.shape[2]):
                empty += values[row, 0, k] * linear[0, k, f]
                slope += slopes[row, k] * linear[1, k, f]
            # The last node holds the slope until its own turn comes.
            out[row, 0, f], out[row, len(accounts) - 1, f] = empty, slope
        for a in range(1, len(accounts)):
            for f in range(out.shape[2]):
                line = out[row, 0, f] + accounts[a] * out[row, len(accounts) - 1, f]
                out[row, a, f] = line + roots[a] * rest[row, a - 1, f]
