"""Interpolation of a costly function of a few numbers, at many given points, from its values at few.

The interpolant is a sum of Newton terms on Leja nodes: each further term costs one evaluation, and its size tells what
it added. Terms are added where the last ones were largest (Gerstner and Griebel's dimension-adaptive scheme), so a
number that hardly matters gets two or three nodes, and the others as many as they need.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .types import Array

# A function that needs more than this in one number is not smooth, and its range is better split.
_MOST_DEGREE = 9
# Points left out of the design, at which the interpolant is put to the test.
_TESTS = 2
# What follows a term is taken to be at most this share of it. Smooth functions do far better; the tests catch others.
_DECAY = 0.5


class Fit(NamedTuple):
    values: Array  # [figure, point]
    error: Array  # of the leading figures, by point
    roughest: int  # the number whose last terms were largest
    evaluations: int


def least_evaluations(dimensions: int) -> int:
    """About what a function takes that bends a little in every number."""
    return 1 + 2 * dimensions + dimensions * (dimensions - 1) // 4 + _TESTS * bool(dimensions)


def leja_nodes(levels: Array) -> Array:
    """Some of the levels: first the middle one, then always the one furthest from those before, by product."""
    levels = np.unique(levels)
    nodes = [levels[np.abs(levels - (levels[0] + levels[-1]) / 2).argmin()]]
    distances = np.ones(len(levels))
    for _ in range(min(len(levels) - 1, _MOST_DEGREE + 1)):
        distances *= np.abs(levels - nodes[-1]) / (levels[-1] - levels[0])
        nodes.append(levels[distances.argmax()])
    return np.array(nodes)


def _newton(nodes: Array, levels: Array) -> Array:
    """[degree, level]: the polynomial that is 1 at the node of that degree and 0 at the earlier ones."""
    basis = np.ones((len(nodes), len(levels)))
    for degree in range(1, len(nodes)):
        basis[degree] = np.prod((levels[:, None] - nodes[:degree]) / (nodes[degree] - nodes[:degree]), axis=1)
    return basis


class _Terms:
    """The terms so far. A term's index has its degree in each number, and its surplus is what it adds at its node."""

    def __init__(self, function: Callable[[Array], Array], points: Array, leading: int) -> None:
        self._function, self._leading = function, leading
        self.nodes = [leja_nodes(levels) for levels in points]
        self._at_nodes = [_newton(nodes, nodes) for nodes in self.nodes]
        self._at_points = [_newton(nodes, levels) for nodes, levels in zip(self.nodes, points, strict=True)]
        self._surpluses: dict[tuple[int, ...], Array] = {}
        self.sizes: dict[tuple[int, ...], Array] = {}  # of the terms that have not been followed up, by point
        self.total: Array = 0.0
        self.add((0,) * len(points))

    def __len__(self) -> int:
        return len(self._surpluses)

    def sum_at(self, basis: list[Array], places: tuple[int, ...]) -> Array:
        total: Array = 0.0
        for index, surplus in self._surpluses.items():
            if weight := np.prod([own[degree, place] for own, degree, place in zip(basis, index, places, strict=True)]):
                total = total + weight * surplus
        return total

    def add(self, index: tuple[int, ...]) -> None:
        node = np.array([nodes[degree] for nodes, degree in zip(self.nodes, index, strict=True)])
        surplus = self._surpluses[index] = self._function(node) - self.sum_at(self._at_nodes, index)
        weight = np.prod([own[degree] for own, degree in zip(self._at_points, index, strict=True)], axis=0)
        self.total = self.total + weight * surplus
        self.sizes[index] = np.abs(weight * surplus[: self._leading]).max(axis=0)

    def follow_up(self, index: tuple[int, ...]) -> bool:
        """Add the next terms after this one whose other forerunners are all followed up. False if none can be."""
        if max(index, default=0) >= _MOST_DEGREE:
            return False
        del self.sizes[index]
        for axis, nodes in enumerate(self.nodes):
            new = _moved(index, axis, 1)
            before = [_moved(new, other, -1) for other in range(len(new)) if new[other]]
            if new[axis] < len(nodes) and all(old in self._surpluses and old not in self.sizes for old in before):
                self.add(new)
        return True

    def left_out(self) -> Array:
        """The likely size of the terms that come after the last ones. Their signs are as good as random."""
        return _DECAY * np.sqrt(sum(size * size for size in self.sizes.values()))

    def miss_at(self, point: int, numbers: Array) -> Array:
        """How far the interpolant is from the function at that point's numbers."""
        gap = self._function(numbers) - self.sum_at(self._at_points, (point,) * len(numbers))
        return np.abs(gap[: self._leading]).max(axis=0)


def _moved(index: tuple[int, ...], axis: int, step: int) -> tuple[int, ...]:
    return (*index[:axis], index[axis] + step, *index[axis + 1 :])


def interpolate(function: Callable[[Array], Array], points: Array, aim: Array, leading: int, most: int) -> Fit:
    """The function's column n at points[:, n], for every n, in about `most` evaluations or fewer.

    The function takes one set of numbers and gives [figure, point]. The error of its `leading` figures is judged from
    the terms not followed up, or the miss at the test points if that is more; `aim` is what it should be.
    """
    terms, origin = _Terms(function, points, leading), (0,) * len(points)
    if not len(points):
        return Fit(terms.total, 0 * aim, 0, 1)
    terms.follow_up(origin)
    # Both ends of each range are always tried, as a term can vanish at one of them by chance.
    for axis in range(len(points)):
        if (line := _moved(origin, axis, 1)) in terms.sizes and _worst(terms.sizes[line], aim) > 0.1 / len(points):
            terms.follow_up(line)
        elif len(terms.nodes[axis]) > 2:
            terms.add(_moved(origin, axis, 2))
    while terms.sizes and _worst(terms.left_out(), aim) > 1 and len(terms) < most:
        if not terms.follow_up(max(terms.sizes, key=lambda index: _worst(terms.sizes[index], aim))):
            break
    error = terms.left_out() + 0 * aim
    tests = _test_points(points, terms.nodes)
    for point in tests:
        error = np.maximum(error, terms.miss_at(point, points[:, point]))
    last = max(terms.sizes, key=lambda index: _worst(terms.sizes[index], aim), default=origin)
    return Fit(terms.total, error, int(np.argmax(last)), len(terms) + len(tests))


def _worst(error: Array, aim: Array) -> float:
    """Against the aim, leaving out the worst hundredth: a few points on a kink should not set the cost of all."""
    ratios = error / aim
    place = len(ratios) - 1 - len(ratios) // 100
    return float(np.partition(ratios, place)[place])


def _test_points(points: Array, nodes: list[Array]) -> list[int]:
    """Points that are far from the first nodes in every number, where cross terms show most, and from each other."""
    low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
    scaled = 2 * (points - low) / (high - low) - 1
    signs = np.resize([1.0, -1.0], len(points))
    corners = [0.77 * np.ones(len(points)), -0.59 * signs][:_TESTS]
    return list({int(((scaled - corner[:, None]) ** 2).sum(axis=0).argmin()) for corner in corners})
