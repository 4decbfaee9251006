"""Goudenège, Molent and Zanette (2019), section 4.3.

Y = log A - loading * factor is uncorrelated with the factor. With the factor frozen at a node, the value solves

    V_t + drift V_Y + variance V_YY / 2 - rate V = 0.                                            (4.2), (4.4)

Crank-Nicolson steps of that alternate with the tree's steps, with half a step first and last (Strang splitting).
The deterministic rate and the fees only shift Y, so they are applied once, on the way back to account nodes.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gmwb_core import Array, Period
from gmwb_core.numerics import Span, Stepper, Tree, compiled, parallel_map

# Second-order differences need closer nodes than the span asks for.
_SPACING_SHARE = 0.5
_MARGIN = 0.3
_ROWS_AT_ONCE = 2

_compiled = compiled(nogil=True, error_model="numpy", fastmath={"contract"})
_LEAST_STEPS, _KEPT_SCHEMES = 16, 8


class TreeAndPDE(Stepper):
    def __init__(self, tree: Tree, lattice: str, span: Span) -> None:
        self._tree, self._spacing = tree, _SPACING_SHARE * span.spacing
        self.factor, self.lattice = tree.factor, lattice
        self.accounts = span.log_accounts(self._spacing)
        # Y's nodes reach beyond the account's, by as much as the factor can shift them.
        self._shifts = tree.loading * (tree.factor.nodes - tree.initial_factor) / self._spacing
        self._below = math.ceil(self._shifts.max() + _MARGIN / self._spacing)
        self._size = len(self.accounts) + self._below + math.ceil(_MARGIN / self._spacing - self._shifts.min())
        self.effort = span.period / tree.step * self._size / len(self.accounts) * (1 + len(tree.rate) / 100)
        self._mixing = np.ascontiguousarray(tree.matrix().T)
        self._period = span.period
        self._scheme = functools.lru_cache(_KEPT_SCHEMES)(self._new_scheme)

    def settings(self) -> Mapping[str, Any]:
        return {"steps_a_year": round(1 / self._tree.step, 6)}

    def _new_scheme(self, step: float) -> Array:
        """[band, node, factor]: three bands of the explicit half, then the implicit half's LU factors."""
        tree, h = self._tree, self._spacing
        # Fitted so that 1, Y and exp(Y), and with them the account itself, are differenced without error.
        spread = (tree.own_drift * (1 - math.sinh(h) / h) + tree.own_variance / 2) / (4 * math.sinh(h / 2) ** 2)
        bands = np.empty((3, self._size, len(tree.rate)))
        bands[0], bands[2] = spread - tree.own_drift / (2 * h), spread + tree.own_drift / (2 * h)
        bands[1] = -2 * spread
        # At both ends the value is linear in the account.
        growth = tree.own_drift + tree.own_variance / 2
        bands[:, :2], bands[:, -1] = 0, 0
        bands[2, 1], bands[0, -1] = growth / math.expm1(h), growth / math.expm1(-h)
        bands[1, 1], bands[1, -1] = -bands[2, 1], -bands[0, -1]
        bands[1] -= tree.rate
        bands *= step / 2
        pivots, multipliers = 1 - bands[1], np.zeros_like(bands[0])
        for node in range(1, self._size):
            multipliers[node] = -bands[0, node] / pivots[node - 1]
            pivots[node] += multipliers[node] * bands[2, node - 1]
        return np.stack([bands[0], 1 + bands[1], bands[2], multipliers, 1 / pivots])

    def _march(self, values: Array, steps: int, parts: int) -> Array:
        for step in range(steps):
            values = self._diffused(values, 1 if step else 0.5, parts)
            values = (values.reshape(-1, values.shape[2]) @ self._mixing).reshape(values.shape)
        return self._diffused(values, 0.5, parts) if steps else values

    def _diffused(self, values: Array, share: float, parts: int) -> Array:
        """Over that share of a step of the tree, in so many parts."""
        scheme = self._scheme(self._tree.step * share / parts)
        for _ in range(parts):
            values = _crank_nicolson(values, scheme)
        return values

    def roll(self, values: Array, period: Period, out: Array) -> None:
        whole, rest = self._tree.steps(period.years)
        # A short first wait has few of the tree's steps, on closer nodes, which would leave a kink ringing.
        parts = math.ceil(_LEAST_STEPS / max(whole, 1)) if period.years < self._period / 2 else 1
        back = self._below - self._shifts + period.log_growth / self._spacing

        def roll_rows(first: int) -> None:
            rows = slice(first, first + _ROWS_AT_ONCE)
            on_y = np.empty((len(values[rows]), self._size, values.shape[2]))
            _resample(values[rows], self._shifts - self._below, self._spacing, 1.0, on_y)
            on_y = self._march(on_y, whole, parts)
            if rest:
                on_y = self._diffused(on_y, rest / 2, parts) @ self._tree.matrix(rest).T
                on_y = self._diffused(on_y, rest / 2, parts)
            _resample(on_y, back, self._spacing, period.discount, out[rows])

        parallel_map(roll_rows, range(0, len(values), _ROWS_AT_ONCE))


@_compiled
def _crank_nicolson(values: Array, scheme: Array) -> Array:
    out = np.empty_like(values)
    count, factors = values.shape[1], values.shape[2]
    for row in range(len(values)):
        for f in range(factors):
            out[row, 0, f] = scheme[1, 0, f] * values[row, 0, f]
        for n in range(1, count):
            below, here, above = values[row, n - 1], values[row, n], values[row, min(n + 1, count - 1)]
            done, doing = out[row, n - 1], out[row, n]
            for f in range(factors):
                explicit = scheme[0, n, f] * below[f] + scheme[1, n, f] * here[f] + scheme[2, n, f] * above[f]
                doing[f] = explicit - scheme[3, n, f] * done[f]
        for f in range(factors):
            out[row, count - 1, f] *= scheme[4, count - 1, f]
        for n in range(count - 2, -1, -1):
            done, doing = out[row, n + 1], out[row, n]
            for f in range(factors):
                doing[f] = (doing[f] + scheme[2, n, f] * done[f]) * scheme[4, n, f]
    return out


@_compiled
def _resample(values: Array, shifts: Array, spacing: float, scale: float, out: Array) -> None:
    """out[n] = scale * values[n + shift], cubic inside and linear in the account outside. Node 0 is A = 0."""
    last = values.shape[1] - 1
    for row in range(len(values)):
        for f in range(values.shape[2]):
            line = values[row, :, f]
            out[row, 0, f] = scale * line[0]
            for n in range(1, out.shape[1]):
                place = n + shifts[f]
                if place < 1:
                    found = line[0] + (line[1] - line[0]) * math.exp(spacing * (place - 1))
                elif place > last:
                    slope = (line[last] - line[last - 1]) / -math.expm1(-spacing)
                    found = line[last] + slope * math.expm1(spacing * (place - last))
                else:
                    i = min(max(int(place), 2), last - 2)
                    t = place - i
                    found = (t + 1) * (t - 2) * ((t - 1) * line[i] - t * line[i + 1]) / 2
                    found += t * (t - 1) * ((t + 1) * line[i + 2] - (t - 2) * line[i - 1]) / 6
                out[row, n, f] = scale * found
