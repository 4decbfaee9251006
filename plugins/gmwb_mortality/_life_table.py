"""Life tables, and the reading of one life's probabilities from them."""

import math
from collections.abc import Mapping

import attrs

from gmwb_core import InputError

# The Society of Actuaries' content types that are rates of death, by words of their names.
_MORTALITY_WORDS = ("mortality", "lifetable", "cso", "cet", "grouplife")


def check_content(source: str, content: str) -> None:
    """Refuse a table whose own description says that it holds something else."""
    words = content.lower().replace(" ", "")
    if "projection" in words or "improvement" in words:
        raise InputError(f"{source}: is a mortality improvement scale ('{content}'), not death probabilities")
    if words and not any(word in words for word in _MORTALITY_WORDS):
        raise InputError(f"{source}: holds '{content}', not death probabilities")


@attrs.frozen(eq=False)
class LifeTable:
    """One-year death probabilities by attained age, and for a select table by entry age and duration from 1."""

    source: str
    ultimate: Mapping[int, float]
    select: Mapping[int, Mapping[int, float]] = attrs.field(factory=dict)

    def __attrs_post_init__(self) -> None:
        for age, rate in [*self.ultimate.items(), *((a, q) for a, row in self.select.items() for q in row.values())]:
            if not 0 <= rate <= 1:
                raise InputError(
                    f"{self.source}: {rate:g} at age {age} is no probability; if the table is in per cent or per "
                    'thousand, set mortality.units = "percent" or "per-mille"'
                )

    def probabilities(self, age: float, years: int) -> list[float]:
        entry = math.floor(age)
        if self.select and entry not in self.select:
            raise InputError(f"mortality.age: {self.source} has no entry age {entry}; it has {_span(self.select)}")
        found: list[float] = []
        while len(found) < years and 1 not in found[-1:]:
            attained = entry + len(found)
            rate = self.select.get(entry, {}).get(len(found) + 1, self.ultimate.get(attained))
            if rate is None:
                raise InputError(
                    f"mortality.age: a holder aged {age:g} needs ages {entry} to {entry + years - 1}, but "
                    f"{self.source} has no age {attained}; it has {_span(self.ultimate or self.select)}"
                )
            found.append(rate)
        return found


def _span(ages: Mapping[int, object]) -> str:
    gaps = ", with gaps" if max(ages) - min(ages) >= len(ages) else ""
    return f"ages {min(ages)} to {max(ages)}{gaps}"


@attrs.frozen(eq=False)
class Block:
    """One of the tables in a Society of Actuaries file: rates by age, and by a second axis if it has one."""

    title: str
    second_axis: str | None
    rates: Mapping[int, Mapping[int, float]]


def from_blocks(source: str, blocks: list[Block], year: int | None, column: str | int | None) -> LifeTable:
    """The life table in a file's blocks: one by age, select and ultimate, one by age and year, or a chosen one."""
    listing = "; ".join(f"{number}: {block.title[:70]}" for number, block in enumerate(blocks, 1))
    if column is not None:
        if not str(column).isdecimal() or not 1 <= int(column) <= len(blocks):
            raise InputError(f"mortality.column: {source} has no table '{column}'; it has {listing}")
        blocks = [blocks[int(column) - 1]]
    if not blocks or not all(block.rates for block in blocks):
        raise InputError(f"{source}: holds no rates")
    axes = [(block.second_axis or "").lower() for block in blocks]
    if len(blocks) == 1 and "year" in axes[0]:
        years = sorted({known for row in blocks[0].rates.values() for known in row})
        if year not in years:
            raise InputError(f"mortality.year: {source} has the years {years[0]} to {years[-1]}; choose one of them")
        return LifeTable(source, {age: row[year] for age, row in blocks[0].rates.items() if year in row})
    if year is not None:
        raise InputError(f"mortality.year: {source} has no calendar years; leave the key out")
    if axes not in ([""], ["duration"], ["duration", ""]):
        raise InputError(f"mortality.column: {source} has several tables; choose one by number: {listing}")
    ultimate = {} if axes[-1] else {age: rate for age, row in blocks[-1].rates.items() for rate in row.values()}
    select = blocks[0].rates if axes[0] else {}
    first = min((duration for row in select.values() for duration in row), default=1)
    return LifeTable(source, ultimate, {age: {d + 1 - first: q for d, q in row.items()} for age, row in select.items()})
