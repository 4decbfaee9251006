"""The holder's strategy and the value surface, as labelled arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gmwb_core import Array, Factor, InputError, Policy, Source
from gmwb_core.numerics import GridSolver, Strategy, prepare, single_threaded_blas
from gmwb_core.tables import require, suggest

from ._solving import best_strategy, dated, typical_nodes

_MOST_POINTS = 20_000_000
_POINTS_AT_ONCE = 4096
_FACTORS = ("factor", "second_factor")


class StrategyMap:
    """A solved case, which answers for any date and state without solving again."""

    def __init__(self, solver: GridSolver | None, policy: Policy, rule: Strategy | None = None) -> None:
        """Without a solver it follows `rule`, or else the behaviour's own, which gives decisions but no values."""
        self.policy = dated(policy)
        if len(self.policy.dates) < 2:
            raise InputError("contract.maturity: no date is left before maturity, so the holder has nothing to decide")
        with single_threaded_blas():
            self.rule = Strategy(self.policy, solver.surface(self.policy)) if solver else rule
        self.times: Array = np.array([date.time for date in self.policy.dates[:-1]])

    def typical_factors(self, time: float) -> Array:
        """A low, a middle and a high level of the model's factor at that time; all of them if it has few."""
        return self._typical(time).real

    def _typical(self, time: float) -> Array:
        return self.policy.model.factor_level(typical_nodes(self.policy, self.rule, time), time - self.policy.time)

    def at(
        self,
        time: Array = None,
        account: Array = None,
        factor: Array = None,
        *,
        second_factor: Array = None,
        **variables: Array,
    ) -> Any:
        """An xarray Dataset over every combination of the levels given. A single number gives no dimension.

        By default: every date before maturity, accounts and benefit bases around the premium, three typical factor
        levels, a second factor at its median, and other variables as they start. `value` is a survivor's, just before
        the decision.
        """
        xarray = require("xarray", "plot", "A strategy as labelled arrays")
        coordinates = self._coordinates(time, account, factor, second_factor, variables)
        axes = {name: np.atleast_1d(levels) for name, levels in coordinates.items()}
        shape = tuple(map(len, axes.values()))
        if not 0 < np.prod(shape, dtype=float) <= _MOST_POINTS:
            raise InputError(
                f"the levels give {np.prod(shape, dtype=float):,.0f} combinations; ask for 1 to {_MOST_POINTS:,}"
            )
        names = list(axes)[1:]
        points = dict(
            zip(names, (x.ravel() for x in np.meshgrid(*(axes[n] for n in names), indexing="ij")), strict=True)
        )
        dates = [self._on_date(float(time), points) for time in axes["time"]]
        figures = dict.fromkeys(name for date in dates for name in date)
        zero = 0 * points["account"]
        data = {name: (list(axes), np.reshape([date.get(name, zero) for date in dates], shape)) for name in figures}
        dataset = xarray.Dataset(data, coords=axes)
        for name, title in zip(
            _FACTORS, (self.policy.model.factor_name, self.policy.model.second_factor_name), strict=True
        ):
            if title:
                dataset[name].attrs["long_name"] = title
        return dataset.squeeze([name for name, levels in coordinates.items() if np.ndim(levels) == 0])

    def _coordinates(
        self, time: Array, account: Array, factor: Array, second: Array, variables: Mapping[str, Array]
    ) -> dict[str, Array]:
        policy, premium = self.policy, self.policy.contract.premium
        for name in variables:
            if name not in policy.variables:
                raise InputError(f"{name}: is no state variable of this case; {suggest(name, policy.variables)}")
        times = self.times if time is None else time
        defaults: dict[str, Array] = {name: policy.state[name] for name in policy.variables}
        if "benefit" in defaults:
            defaults["benefit"] = np.linspace(0, max(premium, policy.state["benefit"]), 21)[
                policy.anchor == "benefit" :
            ]
        state = {
            "account": np.linspace(0, 2 * policy.size, 41) if account is None else account,
            **defaults,
            **variables,
        }
        for name, levels in state.items():
            if not np.all(np.isfinite(levels) & (np.asarray(levels) >= 0)):
                raise InputError(f"{name}: levels must be finite and at least 0")
        two = policy.model.second_factor_name
        if second is not None and not two:
            raise InputError(f"second_factor: the '{policy.model.kind}' model has none")
        if factor is None or (two and second is None):
            typical = self._typical(self.times[self._index(float(np.ravel(times)[np.size(times) // 2]))])
            factor = (typical if len(typical) > 1 else typical[0]).real if factor is None else factor
            second = typical[0].imag if second is None else second
        factors = dict(zip(_FACTORS, (factor, second) if two else (factor,), strict=False))
        return {name: np.asarray(x, dtype=float) for name, x in {"time": times, **state, **factors}.items()}

    def _index(self, time: float) -> int:
        index = int(np.abs(self.times - time).argmin())
        if not abs(self.times[index] - time) < 1e-5:
            raise InputError(f"time: {time:g} is no date before maturity; the nearest is {self.times[index]:g}")
        return index

    def _on_date(self, time: float, points: Mapping[str, Array]) -> dict[str, Array]:
        index, policy = self._index(time), self.policy
        entered = policy.enter({name: x for name, x in points.items() if name not in _FACTORS}, 0.0)
        if self.rule:
            self.rule.surface.check_covers(entered.state, entered.scale)
        flat = {name: x + 0 * points["factor"] for name, x in {**entered.state, "scale": entered.scale}.items()}
        flat["factor"] = self._on_nodes(time, points)
        pieces = [
            self._decided(index, {name: x[first : first + _POINTS_AT_ONCE] for name, x in flat.items()})
            for first in range(0, len(flat["factor"]), _POINTS_AT_ONCE)
        ]
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def _on_nodes(self, time: float, points: Mapping[str, Array]) -> Array:
        """From factors as a user quotes them to the model's own."""
        factor, found = self.rule.surface.factor if self.rule else Factor(), []
        quoted = Factor(self.policy.model.factor_level(factor.nodes, time - self.policy.time))
        for name, nodes, levels in zip(_FACTORS, factor.axes(), quoted.axes(), strict=False):
            if len(nodes) > 1 and not levels[0] <= points[name].min() <= points[name].max() <= levels[-1]:
                raise InputError(f"{name}: at time {time:g} the grid covers {levels[0]:.4g} to {levels[-1]:.4g} only")
            found.append(np.interp(points[name], levels, nodes))
        return found[0] + 1j * found[1] if len(found) > 1 else found[0]

    def _decided(self, index: int, state: dict[str, Array]) -> dict[str, Array]:
        policy, date = self.policy, self.policy.dates[index]
        scale, factor = state.pop("scale"), state.pop("factor")
        arrived = policy.arrive(state, date)
        found = {"withdrawal": 0 * scale, "surrender": 0 * scale}
        decision = self.rule.decide(index, arrived, factor) if self.rule else None
        if decision:
            found["value"] = scale * decision.values[-1]
        for choice in decision.choices if decision else policy.choices(arrived, date):
            share = choice.share
            name, amount = (
                (choice.alternative, 1.0) if choice.alternative else ("withdrawal", scale * choice.withdrawal)
            )
            found[name] = found.get(name, 0 * scale) + share * amount
        found["guaranteed"] = scale * policy.contract.guaranteed(arrived, date)
        found["limit"] = scale * policy.contract.limit(arrived, date)
        return found | ({"policyholder_value": scale * decision.values[0]} if decision and policy.holder_view else {})


def strategy(case: Source) -> StrategyMap:
    """Solve a case for every state. `strategy(case).at(...)` gives decisions and values as labelled arrays."""
    valuer = prepare(case)
    if isinstance(valuer.solver, GridSolver):
        return StrategyMap(valuer.solver, valuer.policy)
    with single_threaded_blas():
        return StrategyMap(None, valuer.policy, best_strategy(valuer))
