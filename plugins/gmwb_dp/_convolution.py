"""One period as one convolution in log A.

With V(A) = V(0) + A u(log A), the discounted expectation is E[D V(0)] + A E[D R u(log A + log R)]. The function u is
bounded at both ends, so after smooth padding it is periodic, and the second term is a product in Fourier space with
the lattice's transform at the powers 1 + i w. Rates, dividends and fees only turn its phase and scale it.
"""

import functools
import math

import attrs
import numpy as np

from gmwb_core import Array, DiscreteModel, Period
from gmwb_core.numerics import DirectLaw, Span, Stepper, parallel_map

from . import _kernels

# Padding, in widths of one period's return.
_PADDING = 9.0
# The drift of a period that the usual padding allows for.
_USUAL_DRIFT = 0.2
# Frequencies at which the transform is smaller than this are dropped.
_NEGLIGIBLE = 1e-6
# Doubles transformed at once: they stay in the processor's cache.
_BLOCK = 30_000


@attrs.frozen(eq=False)
class _Law:
    """The transform over one length of time, on a circle of `size` points."""

    size: int
    frequencies: Array
    spectrum: Array  # [frequency, next factor node, factor node]
    bond: Array  # the same at power 0, for the empty account


@functools.cache
def _smooth_size(least: int) -> int:
    """The next size that the FFT is fast at."""
    return min(odd * 2 ** max(math.ceil(math.log2(least / odd)), 2) for odd in (1, 3, 5, 9, 15, 25, 27))


class Convolution(Stepper):
    def __init__(self, discrete: DiscreteModel, lattice: str, span: Span, width: float) -> None:
        self._discrete, self._spacing, self._width = discrete, span.spacing, width
        self._reach = _PADDING * (1 + 0.2 * math.log(span.fineness))
        self.factor, self.lattice = discrete.factor, lattice
        self.accounts = span.log_accounts(span.spacing)
        self._laws: dict[tuple[float, int], _Law] = {}
        self._today: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self._last_phase: tuple[object, Array] = (None, None)
        self._paddings: dict[int, Array] = {}
        self._plain_spectra: dict[tuple[float, int], Array] = {}

    def _size(self, period: Period) -> int:
        drift = _USUAL_DRIFT * 2 ** math.ceil(math.log2(max(abs(period.log_growth) / _USUAL_DRIFT, 1)))
        return _smooth_size(len(self.accounts) + math.ceil((self._reach * self._width + 2 * drift) / self._spacing))

    def _law(self, period: Period, size: int | None = None) -> _Law:
        size = size or self._size(period)
        label = (round(period.years, 9), size)
        if label not in self._laws:
            if len(self._laws) > 32:
                self._laws.clear()
            frequencies = 2 * np.pi * np.arange(size // 2 + 1) / (size * self._spacing)
            frequencies = frequencies[: self._bandwidth(frequencies, period.years)]
            transform = self._discrete.transform(np.append(0, 1 + 1j * frequencies), period.years).transpose(0, 2, 1)
            spectrum, bond = np.ascontiguousarray(transform[1:]), np.ascontiguousarray(transform[0].real)
            self._laws[label] = _Law(size, frequencies, spectrum, bond)
        return self._laws[label]

    def _bandwidth(self, frequencies: Array, years: float) -> int:
        """How many frequencies matter, judged from a sample of them."""
        if len(self.factor.nodes) == 1:
            return len(frequencies)
        stride = len(frequencies) // 12 + 1
        sampled = self._discrete.transform(1 + 1j * frequencies[::stride], years)
        alive = np.flatnonzero(~(np.abs(sampled).sum(axis=2).max(axis=1) < _NEGLIGIBLE))
        return int(alive[-1] + 1) * stride

    def _padding(self, size: int) -> Array:
        """V goes on linearly beyond both ends, and far from both the two extensions blend.

        For each padding point, the weights of u at the first node and at the last two.
        """
        count = size - len(self.accounts) + 1
        steps = np.arange(1, count + 1)
        beyond = -np.expm1(-steps * self._spacing) / math.expm1(self._spacing)
        share = np.clip((steps / (count + 1) - 0.3) / 0.3, 0, 1)
        share = share**3 * (10 - 15 * share + 6 * share**2)
        return np.stack([share, -(1 - share) * beyond, (1 - share) * (1 + beyond)], axis=1)

    def _phase(self, law: _Law, period: Period) -> Array:
        # On a flat curve every date has the same phase.
        label = (law, round(period.discount, 14), round(period.log_growth, 14))
        known = self._last_phase
        if known[0] != label:
            known = self._last_phase = label, period.discount * np.exp((1 + 1j * law.frequencies) * period.log_growth)
        return known[1]

    def roll(self, values: Array, period: Period, out: Array) -> None:
        law = self._law(period)
        self._convolve(values, law.size, law.spectrum, self._phase(law, period), period.discount * law.bond, out)

    def _convolve(self, values: Array, size: int, spectra: Array, phase: Array | None, bond: Array, out: Array) -> None:
        if size not in self._paddings:
            self._paddings[size] = self._padding(size)
        rows = max(_BLOCK // (size * values.shape[2]), 1)

        def convolve_rows(first: int) -> None:
            block = values[first : first + rows]
            padded = np.empty((len(block), size, block.shape[2]))
            _kernels.to_bounded(block, self.accounts, self._paddings[size], padded)
            kept = np.fft.rfft(padded, axis=1)[:, : len(spectra)]
            if phase is not None:
                kept *= phase[:, None]
            kept = (
                kept * spectra[:, 0] if block.shape[2] == 1 else (kept.transpose(1, 0, 2) @ spectra).transpose(1, 0, 2)
            )
            bounded = np.ascontiguousarray(np.fft.irfft(kept, size, axis=1))
            _kernels.from_bounded(bounded, block, bond, self.accounts, out[first : first + rows])

        parallel_map(convolve_rows, range(0, len(values), rows))

    def roll_to_today(self, values: Array, death: Array, deaths: Array, periods: list[Period], out: Array) -> None:
        """One roll in which the periods stand in for the factor's nodes, and death is one more node to come from."""
        size, factors = max(map(self._size, periods)), values.shape[2]
        rows = [self._from_today(period, size) for period in periods]
        spectra = np.zeros((max(len(spectrum) for spectrum, _ in rows), factors + 1, len(periods)), complex)
        for place, (spectrum, _) in enumerate(rows):
            spectra[: len(spectrum), :, place] = spectrum
        shares = np.vstack([np.tile(1 - deaths, (factors, 1)), deaths])
        bonds = np.stack([bond for _, bond in rows], axis=1) * shares
        self._convolve(np.concatenate([values, death[..., None]], axis=2), size, spectra * shares, None, bonds, out)

    def _from_today(self, period: Period, size: int) -> tuple[Array, Array]:
        label = (round(period.years, 9), size, round(period.log_growth, 10), round(period.discount, 10))
        if label not in self._today:
            law, start = self._law(period, size), self.factor.start
            spectrum, bond = (
                law.spectrum @ start * self._phase(law, period)[:, None],
                period.discount * law.bond @ start,
            )
            self._today[label] = np.column_stack([spectrum, spectrum.sum(axis=1)]), np.append(bond, bond.sum())
        return self._today[label]

    def direct_law(self, period: Period) -> DirectLaw:
        law = self._law(period)
        label = (round(period.years, 12), law.size)
        if label not in self._plain_spectra:
            # A taper at the highest frequencies keeps the weights of a sharp density from ringing far and wide.
            taper = np.exp(-14 * (law.frequencies * self._spacing / np.pi) ** 8)[:, None, None]
            self._plain_spectra[label] = taper * self._discrete.transform(1j * law.frequencies, period.years)
        phase = period.discount * np.exp(1j * law.frequencies * period.log_growth)[:, None, None]
        weights = np.fft.fftshift(np.fft.irfft((self._plain_spectra[label] * phase).conj(), law.size, axis=0), axes=0)
        return DirectLaw(weights.transpose(1, 2, 0), law.size // 2, self._spacing)
