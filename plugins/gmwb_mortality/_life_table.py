"""Life tables, and the reading of one life's probabilities from them."""

import math
from collections.abc import Mapping

import attrs

from gmwb_core import InputError

from ._plausibility import Doubt, doubts, outliers

ByAge = Mapping[int, float]
Select = Mapping[int, Mapping[int, float]]


@attrs.frozen(eq=False)
class LifeTable:
    """One-year death probabilities by attained age, and for a select table by entry age and duration from 1.

    Every source ends here, and none that is implausible gets past the constructor.
    """

    source: str
    ultimate: ByAge
    select: Select = attrs.field(factory=dict)
    remarks: tuple[str, ...] = ()
    has_units: bool = False
    _runs: dict[int, list[float]] = attrs.field(factory=dict, init=False)
    _notes: dict[int, list[str]] = attrs.field(factory=dict, init=False)

    def __attrs_post_init__(self) -> None:
        for doubt in self._doubts():
            if doubt.grave:
                units = 'set mortality.units = "percent", "per-mille" or "decimal" to match the file, or '
                remedy = f"{units if doubt.about_units and self.has_units else ''}give them as the list mortality.q"
                raise InputError(f"{self.source}: {doubt.text}; if these are death probabilities, {remedy}")

    def _doubts(self) -> list[Doubt]:
        for entry, row in self.select.items():
            if impossible := {entry + duration - 1: rate for duration, rate in row.items() if not 0 <= rate <= 1}:
                return doubts(impossible)
        # The last select year is the nearest to ultimate mortality.
        last = {entry + max(row) - 1: row[max(row)] for entry, row in self.select.items()}
        return doubts(self.ultimate) or doubts(last)

    def notes(self, age: float) -> list[str]:
        """What was assumed in reading the table, and what is odd about it for a holder of that age."""
        entry = math.floor(age)
        if entry not in self._notes:
            self._notes[entry] = self._notes_from(entry)
        return list(self._notes[entry])

    def _notes_from(self, entry: int) -> list[str]:
        select = {entry + duration - 1: rate for duration, rate in self.select.get(entry, {}).items()}
        # Selection may well treble the first year's rate in the second.
        found = [*self._doubts(), *outliers({**self.ultimate, **select}, entry + 2 if select else entry)]
        return [*self.remarks, *(f"{self.source}: {doubt.text}" for doubt in found)]

    def probabilities(self, age: float, years: int) -> list[float]:
        entry = math.floor(age)
        if self.select and entry not in self.select:
            raise InputError(f"mortality.age: {self.source} has no entry age {entry}; it has {_span(self.select)}")
        found = self._runs.get(entry) or self._runs.setdefault(entry, self._run(entry))
        if len(found) < years and 1 not in found[-1:]:
            raise InputError(
                f"mortality.age: a holder aged {age:g} needs ages {entry} to {entry + years - 1}, but "
                f"{self.source} has no age {entry + len(found)}; it has {_span(self.ultimate or self.select)}"
            )
        return found[:years]

    def _run(self, entry: int) -> list[float]:
        """The probabilities from that entry age on, up to a 1 or a missing age."""
        found: list[float] = []
        while 1 not in found[-1:]:
            rate = self.select.get(entry, {}).get(len(found) + 1, self.ultimate.get(entry + len(found)))
            if rate is None:
                break
            found.append(rate)
        return found


def _span(ages: Mapping[int, object]) -> str:
    gaps = ", with gaps" if max(ages) - min(ages) >= len(ages) else ""
    return f"ages {min(ages)} to {max(ages)}{gaps}"
