"""European options from a model's law, by Lewis's (2001) formula with a lognormal control.

With b = E[D], the fund over its forward has the transform f(z) = E[D R^z] b^(z - 1) under the forward measure. Let
g(z) = exp(z (z - 1) w / 2) be the lognormal one that equals it at z = 1/2. An option at strike K = F e^k is then worth

    Black(w) + discount sqrt(F K) / pi * integral over u > 0 of Re[e^(-i u k) (g - f)(1/2 + i u)] / (u^2 + 1/4).

The smooth part is a polynomial on each of a few panels, and its product with e^(-i u k) is integrated exactly (Filon's
method), so far strikes cost no more nodes than near ones, and the weights serve every model that a fit tries.
"""

from typing import Any, Self

import attrs
import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from gmwb_core import Array, Model

from ._law import Law, transformed
from ._quotes import Quotes, black

_ORDER = 12
_DEGREES = np.arange(_ORDER)
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# From values at the nodes to Legendre coefficients.
_TO_SERIES = (_DEGREES[:, None] + 0.5) * legendre.legvander(_NODES, _ORDER - 1).T * _WEIGHTS
# The ends of the first panels, in units of one over the deviation of the log return.
_FIRST_EDGES = np.array([0, 1, 3, 7, 16, 40, 100, 300.0])
_FEW_EDGES = np.array([0, 2.5, 8, 24.0])
_MOST_PANELS, _MOST_ROUNDS = 100, 14
_FINEST, _MOST_NODES = 16, 26
# Transforms that differ by less than this are equal but for rounding.
_ROUNDING = 1e-13


@attrs.frozen(eq=False)
class Pricer:
    """Prices the quotes' options under any model, on fixed panels for each expiry."""

    quotes: Quotes
    law: Law
    edges: list[Array]
    fineness: float = 1.0
    _nodes: "_Nodes" = attrs.field(init=False)
    _weights: list[tuple[Array, Array]] = attrs.field(init=False)

    def __attrs_post_init__(self) -> None:
        quotes, weights = self.quotes, []
        object.__setattr__(self, "_nodes", _Nodes.on(np.unique(quotes.years), self.edges))
        for time, edges in zip(self._nodes.times, self.edges, strict=True):
            own = np.flatnonzero(quotes.years == time)
            scale = quotes.discounts[own] * np.sqrt(quotes.forwards[own] * quotes.strikes[own]) / np.pi
            weights.append((own, scale[:, None] * _filon(edges, np.log(quotes.strikes[own] / quotes.forwards[own]))))
        object.__setattr__(self, "_weights", weights)

    @classmethod
    def first(cls, quotes: Quotes, law: Law, model: Any) -> Self:
        """Panels that suit most laws near the quotes' own; fewer where each node costs a matrix."""
        edges = _FEW_EDGES if law is transformed and len(model.factor(1.0, 1.0).nodes) > 1 else _FIRST_EDGES
        deviations = quotes.volatilities * np.sqrt(quotes.years)
        typical = [np.median(deviations[quotes.years == time]) for time in np.unique(quotes.years)]
        return cls(quotes, law, [edges / deviation for deviation in typical])

    def prices(self, model: Model) -> tuple[Array, Array]:
        """The prices, and the implied volatilities of those whose law is lognormal; NaN for the others."""
        quotes = self.quotes
        variances, integrands = self._nodes.integrands(model, self.law, self.fineness)
        corrections, controls, exact = np.empty((3, len(quotes.years)))
        for (own, weights), variance, integrand in zip(self._weights, variances, integrands, strict=True):
            corrections[own], controls[own] = (weights @ integrand).real, variance
            exact[own] = abs(integrand[_ORDER - 1]) < _ROUNDING and np.abs(integrand).max() < _ROUNDING
        volatilities = np.sqrt(controls / quotes.years)
        prices = black.price(
            quotes.is_call, quotes.forwards, quotes.strikes, quotes.years, quotes.discounts, volatilities
        )
        return prices + corrections * (1 - exact), np.where(exact, volatilities, np.nan)

    def with_enough_nodes(self, model: Any, tolerances: Array) -> Self:
        """Raise the fineness until prices settle. A factor's usual nodes suit years, and not options of a few weeks."""
        pricer, horizon = self, self._nodes.times[-1]
        while self.law is transformed and pricer.fineness < _FINEST:
            finer = attrs.evolve(pricer, fineness=2 * pricer.fineness)
            if len(model.factor(horizon, finer.fineness).nodes) > _MOST_NODES:
                break
            if (np.abs(finer.prices(model)[0] - pricer.prices(model)[0]) < tolerances).all():
                break
            pricer = finer
        return pricer

    def adapted(self, model: Model, tolerances: Array) -> Self:
        """Split and add panels until this model's prices are within the tolerances, or the panels run out."""
        quotes, times, edges = self.quotes, self._nodes.times, list(self.edges)
        shares = tolerances / (quotes.discounts * np.sqrt(quotes.forwards * quotes.strikes))
        for _ in range(_MOST_ROUNDS):
            _, integrands = _Nodes.on(times, edges).integrands(model, self.law, self.fineness)
            before = sum(map(len, edges))
            for place, (integrand, (own, _)) in enumerate(zip(integrands, self._weights, strict=True)):
                edges[place] = _split(edges[place], integrand.reshape(-1, _ORDER), shares[own].min())
            if sum(map(len, edges)) == before:
                break
        return attrs.evolve(self, edges=edges)

    def finer(self) -> Self:
        """Every panel halved, a longer tail and more of the factor's nodes: a second opinion on the prices."""
        edges = [np.sort(np.concatenate([own, (own[1:] + own[:-1]) / 2, [2 * own[-1]]])) for own in self.edges]
        return attrs.evolve(self, edges=edges, fineness=2 * self.fineness)


@attrs.frozen(eq=False)
class _Nodes:
    """The powers of all expiries in one array. Each expiry's begin with 0 and 1/2, for b and w."""

    times: Array
    powers: Array
    places: Array  # the expiry of each power
    firsts: Array  # where each expiry's powers begin
    squares: Array  # u^2 + 1/4

    @classmethod
    def on(cls, times: Array, edges: list[Array]) -> Self:
        frequencies = [(own[:-1, None] + np.diff(own)[:, None] * (_NODES + 1) / 2).ravel() for own in edges]
        powers = np.concatenate([np.append([0, 0.5], 0.5 + 1j * own) for own in frequencies])
        counts = np.array([len(own) + 2 for own in frequencies])
        places = np.repeat(np.arange(len(times)), counts)
        return cls(times, powers, places, np.cumsum(counts) - counts, powers.imag**2 + 0.25)

    def integrands(self, model: Model, law: Law, fineness: float) -> tuple[Array, list[Array]]:
        """For each expiry, w and the smooth part of the integrand."""
        values = law(model, self.powers, self.times[self.places], fineness)
        log_bonds = np.log(values[self.firsts].real)
        if np.abs(log_bonds).max() > _ROUNDING:
            values = values * np.exp((self.powers - 1) * log_bonds[self.places])
        variances = -8 * np.log(values[self.firsts + 1].real)
        smooth = (np.exp(-self.squares * variances[self.places] / 2) - values) / self.squares
        starts = self.firsts.tolist()
        return variances, [smooth[start + 2 : end] for start, end in zip(starts, [*starts[1:], None], strict=True)]


def _filon(edges: Array, log_strikes: Array) -> Array:
    """Weights [strike, node], from the integral of P_n(x) e^(-i a x) over (-1, 1), which is 2 (-i)^n j_n(a)."""
    halves, k = np.diff(edges) / 2, log_strikes[:, None]
    bessels = spherical_jn(_DEGREES, np.abs(k * halves)[..., None])
    moments = bessels * np.where(k < 0, 1j, -1j)[..., None] ** _DEGREES
    phases = 2 * halves * np.exp(-1j * k * (edges[:-1] + halves))
    return (phases[..., None] * (moments @ _TO_SERIES)).reshape(len(log_strikes), -1)


def _split(edges: Array, integrand: Array, tolerance: float) -> Array:
    """Halve the panels whose series have not died out, the worst first, and double the range if the tail has not."""
    errors = np.diff(edges) * np.abs(integrand @ _TO_SERIES[-2:].T).sum(axis=1) / _ORDER
    worst = np.argsort(-errors)[: max(_MOST_PANELS - len(edges), 0)]
    worst = worst[errors[worst] > max(tolerance, errors.max() / 100)]
    tail = [2 * edges[-1]] if abs(integrand[-1, -1]) * edges[-1] > max(tolerance, errors.max()) else []
    return np.sort(np.concatenate([edges, (edges[worst] + edges[worst + 1]) / 2, tail]))
