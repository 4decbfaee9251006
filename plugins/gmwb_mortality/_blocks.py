"""What a file holds, before anything is made of its meaning."""

from collections.abc import Mapping

import attrs


@attrs.frozen(eq=False)
class Block:
    """One of the tables in a Society of Actuaries file: numbers by age, and by a second axis if it has one."""

    title: str
    content: str
    second_axis: str | None
    rates: Mapping[int, Mapping[int, float]]

    @property
    def places(self) -> list[int]:
        """The years or durations on the second axis."""
        return sorted({place for row in self.rates.values() for place in row})

    @property
    def by_year(self) -> bool:
        return "year" in (self.second_axis or "").lower() and min(self.places, default=0) > 1000

    def at(self, place: int) -> dict[int, float]:
        return {age: row[place] for age, row in self.rates.items() if place in row}


@attrs.frozen(eq=False)
class Column:
    """A plain table's numbers by age. `open_age` starts a last group without an end, such as 110+."""

    headings: tuple[str, ...]
    numbers: Mapping[int, float]
    open_age: int | None
