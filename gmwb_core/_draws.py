"""Seeded random numbers for batches of paths, spread evenly where it matters most."""

import functools
import math

import numpy as np

from ._model import Draws
from ._types import Array

_STREAMS = 2
_MOST_COMPONENTS = 40
_BITS = 30


@functools.lru_cache(maxsize=4)
def _net(dimensions: int, size: int) -> Array:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=_BITS, rng=0).random_base2((size - 1).bit_length())[:size]
    return np.ascontiguousarray((points.T * 2**_BITS).astype(np.uint32))


class BatchDraws:
    """The first two normals of each step come from a randomly shifted Sobol' net; any others are pseudo-random.

    The net's leading coordinates go to the principal components of each stream's Brownian path. Batches with
    different numbers are independent, so their means give an honest standard error.
    """

    def __init__(self, seed: int, batch: int, steps: int, size: int) -> None:
        self.size = size
        self.generator = np.random.default_rng([seed, batch])
        self._steps = steps
        self._streams: list[Array] = []
        self._step, self._calls = -1, 0

    def next_step(self) -> None:
        self._step, self._calls = self._step + 1, 0

    def normal(self) -> Array:
        stream, self._calls = self._calls, self._calls + 1
        if stream >= _STREAMS:
            return self.generator.standard_normal(self.size)
        if stream == len(self._streams):
            self._streams.append(self._stream(stream))
        return self._streams[stream][self._step]

    def _stream(self, number: int) -> Array:
        from scipy.fft import dct
        from scipy.special import ndtri

        components = min(self._steps, _MOST_COMPONENTS)
        net = _net(_STREAMS * components, self.size)[number::_STREAMS]
        shifted = net ^ self.generator.integers(2**_BITS, size=(components, 1), dtype=np.uint32)
        rest = self.generator.standard_normal((self._steps - components, self.size))
        return dct(np.concatenate([ndtri((shifted + 0.5) / 2**_BITS), rest]), type=4, axis=0, norm="ortho")


def bridge(draws: Draws, steps: int) -> Array:
    """Independent normals [step, path] whose sum is set by one well-spread draw."""
    normals = draws.generator.standard_normal((steps, draws.size))
    normals += draws.normal() / math.sqrt(steps) - normals.mean(axis=0)
    return normals
