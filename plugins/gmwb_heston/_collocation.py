"""Polynomial collocation: on Chebyshev's nodes, crowded towards zero, in the variance, and on Hermite's in a rate."""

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


def hermite_collocation(count: int, deviation: float) -> Collocation:
    """Polynomials on the nodes of Gauss's rule for a normal law. Today's level is 0, and `count` is odd."""
    nodes = deviation * np.polynomial.hermite_e.hermegauss(count)[0]
    gaps = nodes[:, None] - nodes + deviation * np.eye(count)
    products = (gaps / deviation).prod(axis=1)
    first = products[:, None] / products / gaps
    first -= np.diag(first.sum(axis=1))
    return Collocation(nodes=nodes, start=np.eye(count)[count // 2], first=first, second=first @ first)
