"""A probe of whether a rider's rules scale with the amounts that they are given."""

from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from ._component import Component
from ._contract import Contract, Rider
from ._keys import declared
from ._rules import Date, Outcome
from ._types import Array

if TYPE_CHECKING:
    from ._policy import Policy

# Multiples of the premium to probe at, scattered without pattern.
_LEVELS = np.exp(5.5 * (np.sqrt(np.arange(2.5, 1026)) * 1000 % 1) - 4).reshape(16, 64)


def money_keys(component: Component) -> list[str]:
    """The component's keys that are set and are amounts of money."""
    marked = (name for name, (field, _) in declared(type(component)).items() if field.metadata.get("unit") == "money")
    return [name for name in marked if getattr(component, name) is not None]


class _Enlarged:
    """Stands in for the contract. Its rules scale with the state, and its keys, the premium among them, do not."""

    def __init__(self, date: Date, multiple: float) -> None:
        self._date, self._multiple = date, multiple

    def __getattr__(self, name: str) -> Any:
        own = getattr(self._date.contract, name)
        if name not in ("guaranteed", "limit"):
            return own
        return lambda state, _: self._multiple * own({n: x / self._multiple for n, x in state.items()}, self._date)


def disproportion(rider: Rider, policy: "Policy") -> str | None:
    """The first of the rider's methods whose amounts do not double when the state and G do, if there is one."""
    for date in policy.dates:
        single, double = (_amounts(rider, policy, date, multiple) for multiple in (1.0, 2.0))
        for method, amounts in single.items():
            if not np.allclose(2 * amounts, double[method], rtol=1e-9, atol=0, equal_nan=True):
                return method
    return None


def _amounts(rider: Rider, policy: "Policy", date: Date, multiple: float) -> dict[str, Array]:
    levels = iter(multiple * policy.contract.premium * _LEVELS)
    state = {name: next(levels) for name in ("account", *policy.variables)}
    contract = cast(Contract, _Enlarged(date, multiple))
    date = attrs.evolve(date, contract=contract, guaranteed=multiple * date.guaranteed)
    taken = next(levels) * (np.arange(_LEVELS.shape[1]) % 2)
    outcome = Outcome(state, taken, withdrawal=taken)
    results = {
        "before": [Outcome(rider.before(state, date), 0.0)],
        "accrue": [Outcome(rider.accrue(state, date.period), 0.0)],
        "alternatives": list(rider.alternatives(state, date).values()),
    }
    for method in ("on_withdrawal", "on_alternative", "on_death", "on_maturity"):
        results[method] = [getattr(rider, method)(outcome, state, date)]
    return {method: np.array([_flat(result) for result in found]) for method, found in results.items()}


def _flat(outcome: Outcome) -> Array:
    holder_cash = outcome.cash if outcome.holder_cash is None else outcome.holder_cash
    return np.stack(np.broadcast_arrays(_LEVELS[0], outcome.cash, holder_cash, *outcome.state.values())[1:])


def scales_with_premium(policy: "Policy", doubled: "Policy") -> bool:
    """Whether every amount in the rules doubles, given the same case with the premium and its money keys doubled."""
    for name, variable in policy.variables.items():
        if not np.isclose(2 * variable.initial, doubled.variables[name].initial, rtol=1e-9, atol=0):
            return False
    stride = len(policy.dates) // 50 + 1
    indices = [*range(0, len(policy.dates) - 1, stride), len(policy.dates) - 1]
    return all(np.allclose(2 * _rules(policy, n), _rules(doubled, n), rtol=1e-9, atol=0) for n in indices)


def _rules(policy: "Policy", index: int) -> Array:
    levels, date = iter(policy.contract.premium * _LEVELS), policy.dates[index]
    state = {name: next(levels) for name in ("account", *policy.variables)}
    outcomes = [policy.die(state, date), policy.mature(state, date)]
    state = dict(policy.arrive(state, date))
    choices = policy.choices(state, date, {name: np.zeros(0) for name in policy.variables})
    choices = [attrs.evolve(choice, withdrawal=np.nan_to_num(choice.withdrawal)) for choice in choices]
    outcomes += [policy.take(state, date, choice, date.period) for choice in choices]
    shares = [
        policy.contract.premium * (choice.probability + 0 * _LEVELS[0])
        for choice in choices
        if choice.probability is not None
    ]
    return np.vstack([*map(_flat, outcomes), *shares])
