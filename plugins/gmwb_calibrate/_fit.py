"""Least squares from several starts, on quick prices; then a polish, on prices that are checked."""

from typing import Any

import attrs
import numpy as np
from scipy.optimize import least_squares, lsq_linear

from gmwb_core import Array, InputError, Model

from ._law import is_exact
from ._pricer import Pricer
from ._quotes import Quotes, black
from ._space import Space

# Points screened for each key, of which the best become starts.
_SCREENED = 6
# The search ends once this many starts have found the best fit, to within this share of its sum of squares.
_AGREEING, _SAME = 3, 2e-3
# Relative gains in the sum of squares at which a start, and the polish, have converged; and their most steps.
_ROUGH, _FINE, _ROUGH_STEPS, _FINE_STEPS = 1e-3, 1e-8, 40, 200
# The error that prices aim at, as a volatility; and the most that passes without a note.
_AIM, ACCURATE = 1e-6, 5e-5
# Fourier inversion does not resolve a time value below this share of the forward.
_RESOLVED = 1e-11
_DIFFERENCE = 1e-6
_POLISHES = 3


def terms(quotes: Quotes) -> tuple[Array, Array, Array, Array, Array]:
    return quotes.is_call, quotes.forwards, quotes.strikes, quotes.years, quotes.discounts


@attrs.frozen(eq=False)
class Smile:
    """A model's prices and implied volatilities for the quotes."""

    prices: Array
    volatilities: Array
    unresolved: Array  # where the price is too small to give a volatility, so that an upper bound stands in

    @classmethod
    def of(cls, model: Model, pricer: Pricer) -> "Smile":
        quotes, (prices, known) = pricer.quotes, pricer.prices(model)
        if not np.isnan(known).any() or not np.isfinite(prices).all():
            return cls(prices, known, np.zeros(len(prices), bool))
        gains = np.where(quotes.is_call, 1, -1) * (quotes.forwards - quotes.strikes)
        floor = quotes.discounts * (np.maximum(gains, 0) + _RESOLVED * quotes.forwards)
        cap = quotes.discounts * np.where(quotes.is_call, quotes.forwards, quotes.strikes) * (1 - 1e-9)
        return cls(prices, black.implied_volatility(*terms(quotes), np.clip(prices, floor, cap)), prices < floor)


@attrs.define
class Objective:
    """The residuals and their Jacobian, which takes differences of prices and so inverts Black's formula once."""

    space: Space
    pricer: Pricer
    in_price: bool
    _last: tuple[bytes, Smile] | None = None

    def residuals(self, point: Array) -> Array:
        """Not finite where the model refuses the point, which makes the optimiser shorten its step."""
        quotes, model = self.pricer.quotes, self.space.at(point)
        if model is None:
            return np.full(len(quotes.years), np.inf)
        if self.in_price:
            return self.pricer.prices(model)[0] - quotes.prices
        self._last = point.tobytes(), Smile.of(model, self.pricer)
        return self._last[1].volatilities - quotes.volatilities

    def cost(self, point: Array) -> float:
        return float(np.nan_to_num(np.square(self.residuals(point)).sum(), nan=np.inf, posinf=np.inf))

    def jacobian(self, point: Array) -> Array:
        known = self._last[1] if self._last and self._last[0] == point.tobytes() else None
        model, quotes = self.space.at(point), self.pricer.quotes
        assert model is not None
        if self.in_price:
            prices, slopes = self.pricer.prices(model)[0], 1.0
        else:
            smile = known or Smile.of(model, self.pricer)
            prices, slopes = smile.prices, ~smile.unresolved / black.vega(*terms(quotes), smile.volatilities)
        columns = np.zeros((len(point), len(prices)))
        for place, step in enumerate(np.diag(_DIFFERENCE * np.maximum(self.space.scales, np.abs(point)))):
            for sign in (1, -1):
                if moved := self.space.at(point + sign * step):
                    after, lognormal = self.pricer.prices(moved)
                    change = (after - prices) * slopes
                    if not self.in_price and not np.isnan(lognormal).any():
                        change = lognormal - smile.volatilities
                    columns[place] = change / (sign * step[place])
                    break
        return np.nan_to_num(columns.T, nan=0, posinf=0, neginf=0)

    def walled(self, point: Array) -> Array:
        """The numbers that could go downhill within their limits, but that the model refuses to let."""
        downhill = -np.sign(self.residuals(point) @ self.jacobian(point))
        low, high = self.space.bounds
        trials = np.clip(point + np.diag(1e-3 * downhill * self.space.scales), low, high)
        return np.array([self.space.at(trial) is None for trial in trials], bool)

    def promise(self, point: Array) -> float:
        """The share of the sum of squares that a modest step should still remove: nil at a true minimum."""
        residuals, scales, (low, high) = self.residuals(point), self.space.scales, self.space.bounds
        reach = np.maximum(scales, np.abs(point)) / 4
        bounds = np.maximum(low - point, -reach) / scales, np.minimum(high - point, reach) / scales
        step = lsq_linear(self.jacobian(point) * scales, -residuals, bounds, method="bvls")
        return 1 - 2 * step.cost / (residuals @ residuals)

    def descend(self, start: Array, tolerance: float, steps: int, free: Any = slice(None)) -> tuple[Array, bool]:
        """The nearest minimum in the free numbers, and whether it was reached."""
        low, high = self.space.bounds

        def whole(part: Array) -> Array:
            point = start.copy()
            point[free] = part
            return point

        try:
            found = least_squares(
                lambda part: self.residuals(whole(part)),
                np.clip(start, low, high)[free],
                lambda part: self.jacobian(whole(part))[:, free],
                (low[free], high[free]),
                x_scale=self.space.scales[free],
                ftol=tolerance,
                xtol=1e-9,
                gtol=1e-14,
                max_nfev=steps,
            )
        except ValueError:  # a start on a limit is moved inside it, where the model may refuse it
            return start, False
        return whole(found.x), found.status > 0


@attrs.frozen(eq=False)
class Fit:
    """The best point, and what is known of how good it is."""

    objective: Objective
    point: Array
    smile: Smile
    errors: Array  # of the prices, in the objective's units
    allowed: float  # the largest error that passes without a note
    converged: bool
    starts: int
    agreeing: int


def fit(space: Space, pricer: Pricer, in_price: bool, from_case: bool) -> Fit:
    """`from_case` says that the case gave starting values, which are then tried first."""
    objective, quotes = Objective(space, pricer, in_price), pricer.quotes
    point, starts, agreeing = _search(objective, from_case) if space.unknowns else (space.point, 0, 0)
    # What a unit of volatility is worth in the objective's units.
    unit = black.vega(*terms(quotes), quotes.volatilities).max() if in_price else 1.0
    for _ in range(_POLISHES):
        model: Any = space.at(point)
        vegas = unit if in_price else black.vega(*terms(quotes), Smile.of(model, pricer).volatilities)
        tolerances = np.maximum(_AIM * vegas, 1e-3 * _RESOLVED * quotes.forwards)
        pricer = pricer.with_enough_nodes(model, 10 * tolerances)
        # Where a factor's nodes limit the accuracy, further panels would only cost time.
        pricer = pricer.adapted(model, tolerances * (1 if pricer.fineness == 1 else 20))
        objective = Objective(space, pricer, in_price)
        point, converged = _polish(objective, point) if space.unknowns else (point, True)
        model = space.at(point)
        used, smile = Smile.of(model, pricer), Smile.of(model, pricer.finer())
        errors = np.abs(used.prices - smile.prices if in_price else used.volatilities - smile.volatilities)
        if not np.isfinite(errors).all():
            raise InputError(f"model.kind: the law of '{model.kind}' gives prices that are not finite at the best fit")
        # Prices jump a little where a factor gains a node, which can stop the optimiser short.
        inexact = objective.cost(point) > len(errors) * (ACCURATE * unit) ** 2
        if space.unknowns and inexact and not objective.walled(point).any():
            converged = converged and objective.promise(point) < _SAME
        if errors.max() < ACCURATE * unit and converged:
            break
    return Fit(objective, point, smile, errors, ACCURATE * unit, converged, starts, agreeing)


def _search(objective: Objective, from_case: bool) -> tuple[Array, int, int]:
    """The best end of several starts, their number, and how many of them found it."""
    space = objective.space
    keys = len({unknown.key for unknown in space.unknowns})
    free = ~_approximated(space)
    screened = [(objective.cost(point * free), point * free) for point in (space.point, *space.draws(_SCREENED * keys))]
    ranked = screened[:from_case] + sorted(screened[from_case:], key=lambda pair: pair[0])
    starts = [point for cost, point in ranked if cost < np.inf][: max(2 * keys, _AGREEING)]
    if not starts:
        raise InputError(f"model: no starting values give '{space.model.kind}' finite prices; give some in [model]")
    # Fits this close are all exact, whatever their ratio.
    exact = np.square(_AIM * (objective.pricer.quotes.prices if objective.in_price else 1.0)).sum()
    ends: list[tuple[float, Array]] = []
    for start in starts:
        point = objective.descend(start, _ROUGH, _ROUGH_STEPS, free)[0]
        ends.append((objective.cost(point), point))
        least, best = min(ends, key=lambda pair: pair[0])
        agreeing = sum(cost <= least * (1 + _SAME) + exact for cost, _ in ends)
        # More keys make more local minima, so agreement alone is not enough.
        if agreeing >= _AGREEING and len(ends) >= keys - 2:
            break
    return best, len(ends), int(agreeing)


def _approximated(space: Space) -> Array:
    """Signed numbers that only at 0 leave the closed form exact. It is dear elsewhere, so the search stays there."""
    count, (low, high) = len(space.unknowns), space.bounds
    point = next((own for own in space.draws(20) if space.at(own)), space.point)
    if count == 1 or is_exact(space.at(point)):
        return np.zeros(count, bool)
    zeroed = [space.at(own) for own in point * (1 - np.eye(count))]
    return (low < 0) & (high > 0) & [model is not None and is_exact(model) for model in zeroed]


def _polish(objective: Objective, point: Array) -> tuple[Array, bool]:
    """A refusal stops every number at once, so those that it does not concern go on without the others."""
    point, converged = objective.descend(point, _FINE, _FINE_STEPS)
    held = np.zeros(len(point), bool)
    while ((walled := objective.walled(point)) & ~held).any() and not (held := held | walled).all():
        point, converged = objective.descend(point, _FINE, _FINE_STEPS, ~held)
    return point, converged
