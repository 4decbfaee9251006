"""Which policies share an induction: those whose terms are the same per 100 of premium."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from gmwb_core import Case, InputError
from gmwb_core.tables import suggest

from ._keys import key_units
from ._settings import BookSettings, flattened

UNIT_PREMIUM = 100.0


class Placed(NamedTuple):
    """A policy's place. The members of a family differ in mortality alone, and share stencils too."""

    family: str
    member: str
    numbers: dict[str, float]  # the premium and the keys of [state], in the policy's own money
    rounded: bool


def scaled(amount: Any, factor: float) -> Any:
    """An amount or a schedule of money, times the factor; twelve digits let equal ratios be equal."""
    if isinstance(amount, list | tuple):
        return tuple(scaled(entry, factor) for entry in amount)
    return float(f"{amount * factor:.12g}") if type(amount) in (int, float) else amount


class Grouper:
    def __init__(self, case: Case, settings: BookSettings) -> None:
        units = key_units(case)
        self.money = frozenset(name for name, unit in units.items() if unit == "money")
        own = flattened(case.to_dict())
        self._defaults = {name: entry for name, entry in own.items() if name.startswith("state.") or name in self.money}
        self._steps = flattened(settings.round or {})
        for name in self._steps:
            if name not in units and name != "state.time":
                raise InputError(
                    f"book.round.{name}: is no key that can be rounded; {suggest(name, [*units, 'state.time'])}"
                )
        self._texts: dict[tuple[Any, ...], tuple[str, str]] = {}

    def place(self, keys: Mapping[str, Any], exact: bool = False) -> Placed:
        keys = {**self._defaults, **keys}
        premium = keys.pop("contract.premium")
        if type(premium) not in (int, float) or not 1e-6 <= premium <= 1e15:
            raise InputError(f"contract.premium: expected a number from 1e-06 to 1e+15, got {premium!r}")
        numbers, terms, rounded = {"premium": premium}, [], False
        for name, entry in keys.items():
            if name in self.money:
                if keys.get(name.rpartition(".")[0]) is False:
                    continue
                entry = scaled(entry, UNIT_PREMIUM / premium)
            if name in self._steps and not exact and type(entry) in (int, float):
                step = self._steps[name]
                entry, given = scaled(round(entry / step), step), entry
                rounded |= abs(entry - given) > 1e-9 * step
            if not name.startswith("state."):
                terms.append((name, tuple(entry) if isinstance(entry, list) else entry))
            elif type(entry) in (int, float):
                numbers[name[6:]] = entry
            else:
                raise InputError(f"{name}: expected a number, got {entry!r}")
        return Placed(*self._written(tuple(terms)), numbers, rounded)

    def _written(self, terms: tuple[tuple[str, Any], ...]) -> tuple[str, str]:
        try:
            return self._texts[terms]
        except KeyError:
            if len(self._texts) > 50_000:
                self._texts.clear()
        except TypeError:
            raise InputError("a cell holds a list of lists or a table, which no key takes") from None
        halves = (
            {name: entry for name, entry in terms if name.startswith("mortality.") == mortal}
            for mortal in (False, True)
        )
        family, member = (json.dumps(half, sort_keys=True, default=str) for half in halves)
        self._texts[terms] = family, member
        return family, member
