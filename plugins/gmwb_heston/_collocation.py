"""Chebyshev collocation in the variance, on nodes crowded towards zero."""

import math

import attrs
import numpy as np

from gmwb_core import Array, Factor


@attrs.frozen(eq=False, kw_only=True)
class Collocation(Factor):
    """Nodes with the matrices of the first and second derivative."""

    first: Array
    second: Array


def collocation(count: int, top: float, scale: float, today: float) -> Collocation:
    """Polynomials in y on [0, 1], where v = scale (exp(stretch y) - 1) runs from 0 to `top`."""
    stretch = math.log1p(top / scale)
    y = (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2
    barycentric = (-1.0) ** np.arange(count)
    barycentric[[0, -1]] /= 2
    derivative = barycentric / barycentric[:, None] / (y[:, None] - y + np.eye(count))
    derivative -= np.diag(derivative.sum(axis=1))
    nodes = scale * np.expm1(stretch * y)
    first = derivative / (stretch * (nodes + scale))[:, None]
    gaps = math.log1p(today / scale) / stretch - y
    start = barycentric / gaps if gaps.all() else 1.0 * (gaps == 0)
    return Collocation(nodes=nodes, start=start / start.sum(), first=first, second=first @ first)
