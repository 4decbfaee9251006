"""One period as one convolution in log A.

Write V(A) = V(0) + slope A + sqrt(A) u(log A), with the slope that V has at the top of the grid. The line rolls back
exactly. The rest u dies away at both ends, so with some padding it is periodic, and its discounted expectation
sqrt(A) E[D sqrt(R) u(log A + log R)] is a product in Fourier space with the lattice's transform at powers 1/2 + i w.
That power also tames both tails of the return. Rates, dividends and fees only turn the phase and scale the result.
"""

import functools
import math

import attrs
import numpy as np

from gmwb_core import Array, DiscreteModel, Period
from gmwb_core.numerics import DirectLaw, Span, Stepper, parallel_map

from . import _kernels

# Padding, in widths of one period's return.
_PADDING = 8.0
# The drift of a period that the usual padding allows for.
_USUAL_DRIFT = 0.2
# Frequencies at which the transform is smaller than this are dropped.
_NEGLIGIBLE = 1e-6
# Transformed at once, and so kept in the processor's cache.
_BLOCK_BYTES = 320_000
_MOST_LAWS = 40


@attrs.frozen(eq=False)
class _Law:
    """The transform over one length of time, on a circle of `size` points. Matrices are [next node, node]."""

    size: int
    frequencies: Array
    spectrum: Array  # at the powers 1/2 + i frequencies
    linear: Array  # at the powers 0 and 1


@functools.cache
def _smooth_size(least: int) -> int:
    """The next size that the FFT is fast at."""
    return min(odd * 2 ** max(math.ceil(math.log2(least / odd)), 2) for odd in (1, 3, 5, 9, 15, 25, 27))


def _padding(count: int, spacing: float) -> Array:
    """V is linear beyond both ends, and far from both the two extensions blend: the weights of u's first and last."""
    steps = np.arange(1, count + 1)
    share = np.clip((steps / (count + 1) - 0.3) / 0.3, 0, 1)
    share = share**3 * (10 - 15 * share + 6 * share**2)
    decay = np.exp(-steps * spacing / 2)
    return np.stack([share * decay[::-1], (1 - share) * decay], axis=1)


class Convolution(Stepper):
    def __init__(self, discrete: DiscreteModel, lattice: str, span: Span, width: float) -> None:
        self._discrete, self._spacing = discrete, span.spacing
        self._reach = _PADDING * (1 + 0.2 * math.log(span.fineness)) * width
        self.factor, self.lattice = discrete.factor, lattice
        self.accounts = span.log_accounts(span.spacing)
        self.effort = 3 * (1 + len(self.factor.nodes) / 50)
        self._precision = np.complex64 if span.single_precision else np.complex128
        self._roots = np.sqrt(self.accounts)
        self._laws: dict[tuple[float, int], _Law] = {}
        self._plain_spectra: dict[tuple[float, int], Array] = {}
        self._paddings: dict[int, Array] = {}
        self._today: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self._last_drift: tuple[object, Array, Array] = (None, None, None)

    def _size(self, period: Period) -> int:
        drift = _USUAL_DRIFT * 2 ** math.ceil(math.log2(max(abs(period.log_growth) / _USUAL_DRIFT, 1)))
        return _smooth_size(len(self.accounts) + math.ceil((self._reach + 2 * drift) / self._spacing))

    def _law(self, period: Period, size: int | None = None) -> _Law:
        size = size or self._size(period)
        label = (round(period.years, 9), size)
        if label not in self._laws:
            if len(self._laws) > _MOST_LAWS:
                self._laws.clear()
            frequencies = 2 * np.pi * np.arange(size // 2 + 1) / (size * self._spacing)
            frequencies = frequencies[: self._bandwidth(frequencies, period.years)]
            powers = np.append([0, 1], 0.5 + 1j * frequencies)
            transform = self._discrete.transform(powers, period.years).transpose(0, 2, 1)
            self._laws[label] = _Law(
                size, frequencies, transform[2:].astype(self._precision, order="C"), transform[:2].real.copy()
            )
        return self._laws[label]

    def _bandwidth(self, frequencies: Array, years: float) -> int:
        """How many frequencies matter, judged from a sample of them."""
        if len(self.factor.nodes) == 1:
            return len(frequencies)
        stride = len(frequencies) // 12 + 1
        sampled = self._discrete.transform(0.5 + 1j * frequencies[::stride], years)
        alive = np.flatnonzero(~(np.abs(sampled).sum(axis=2).max(axis=1) < _NEGLIGIBLE))
        return (int(alive.max(initial=0)) + 1) * stride

    def _drift(self, law: _Law, period: Period) -> tuple[Array, Array]:
        """The period's phase at each frequency, and the matrices for the line. On a flat curve all dates share them."""
        label = (law, round(period.discount, 14), round(period.log_growth, 14))
        known = self._last_drift
        if known[0] != label:
            phase = period.discount * np.exp((0.5 + 1j * law.frequencies) * period.log_growth)
            scales = period.discount * np.array([1, math.exp(period.log_growth)])
            known = self._last_drift = label, phase[:, None].astype(self._precision), scales[:, None, None] * law.linear
        return known[1], known[2]

    def roll(self, values: Array, period: Period, out: Array) -> None:
        law = self._law(period)
        self._convolve(values, law.size, law.spectrum, *self._drift(law, period), out)

    def _convolve(
        self, values: Array, size: int, spectra: Array, phase: Array | None, linear: Array, out: Array
    ) -> None:
        if size not in self._paddings:
            self._paddings[size] = _padding(size - len(self.accounts) + 1, self._spacing)
        factors, precision = values.shape[2], spectra.real.dtype
        rows = max(_BLOCK_BYTES // (precision.itemsize * size * factors), 1)

        def convolve_rows(first: int) -> None:
            block = values[first : first + rows]
            padded, slopes = np.empty((len(block), size, factors), precision), np.empty((len(block), factors))
            _kernels.split(block, self.accounts, self._roots, self._paddings[size], slopes, padded)
            # With the default norm NumPy would widen single precision to double.
            kept = np.fft.rfft(padded, axis=1, norm="ortho")[:, : len(spectra)]
            if phase is not None:
                kept *= phase
            kept = kept * spectra[:, 0] if factors == 1 else (kept.transpose(1, 0, 2) @ spectra).transpose(1, 0, 2)
            rest = np.fft.irfft(
                kept, size, axis=1, norm="ortho", out=np.empty((len(block), size, out.shape[2]), precision)
            )
            _kernels.join(rest, block, slopes, linear, self.accounts, self._roots, out[first : first + rows])

        parallel_map(convolve_rows, range(0, len(values), rows), len(values) > 1.5 * rows)

    def roll_to_today(self, values: Array, death: Array, deaths: Array, periods: list[Period], out: Array) -> None:
        """One roll in which the periods stand in for the factor's nodes, and death is one more node to come from."""
        size, factors = max(map(self._size, periods)), values.shape[2]
        columns = [self._from_today(period, size) for period in periods]
        spectra = np.zeros((max(len(spectrum) for spectrum, _ in columns), factors + 1, len(periods)), complex)
        for place, (spectrum, _) in enumerate(columns):
            spectra[: len(spectrum), :, place] = spectrum
        shares = np.vstack([np.tile(1 - deaths, (factors, 1)), deaths])
        linear = np.stack([line for _, line in columns], axis=2) * shares
        spectra = (spectra * shares).astype(self._precision)
        self._convolve(np.concatenate([values, death[..., None]], axis=2), size, spectra, None, linear, out)

    def _from_today(self, period: Period, size: int) -> tuple[Array, Array]:
        label = (round(period.years, 9), size, round(period.log_growth, 10), round(period.discount, 10))
        if label not in self._today:
            law = self._law(period, size)
            phase, linear = self._drift(law, period)
            spectrum, line = law.spectrum @ self.factor.start * phase, linear @ self.factor.start
            self._today[label] = np.column_stack([spectrum, spectrum.sum(1)]), np.column_stack([line, line.sum(1)])
        return self._today[label]

    def direct_law(self, period: Period) -> DirectLaw:
        law = self._law(period)
        label = (round(period.years, 9), law.size)
        if label not in self._plain_spectra:
            # A taper at the highest frequencies keeps the weights of a sharp density from ringing far and wide.
            taper = np.exp(-14 * (law.frequencies * self._spacing / np.pi) ** 8)[:, None, None]
            self._plain_spectra[label] = taper * self._discrete.transform(1j * law.frequencies, period.years)
        phase = period.discount * np.exp(1j * law.frequencies * period.log_growth)[:, None, None]
        weights = np.fft.fftshift(np.fft.irfft((self._plain_spectra[label] * phase).conj(), law.size, axis=0), axes=0)
        return DirectLaw(weights.transpose(1, 2, 0), law.size // 2, self._spacing)
