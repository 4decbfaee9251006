"""The three sources of mortality improvement."""

import abc
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import ClassVar

import attrs

from gmwb_core import Improvement, InputError, key
from gmwb_core.tables import Table, cached_by_file, starts_like_markup

from ._blocks import Block
from ._columns import read_column, read_years_across
from ._soa_export import is_soa_export, read_soa_export
from ._sources import published_file
from ._xtbml import read_xtbml

_MOST_RATE = 0.2
_ADULT = 40
_LIFE_TABLE_HEADINGS = ("q", "qx", "px", "lx", "mx")


@attrs.frozen(kw_only=True)
class ImprovementRate(Improvement):
    """One rate of improvement for all ages and years."""

    kind: ClassVar[str] = "rate"

    rate: float = key(
        "The yearly fall in q.", at_least=-_MOST_RATE, at_most=_MOST_RATE, unit="decimal", usual=(0, 0.05)
    )

    def factor(self, age: int, year: int) -> float:
        """The death probability in this year, over that in `base_year`."""
        return (1 - self.rate) ** (year - self.base_year)


def _rises_like_deaths(rates: Mapping[int, float]) -> bool:
    """Adults' death rates double in about eight years of age, while scales level off or fall."""
    adult = [rate for age, rate in sorted(rates.items()) if age >= _ADULT]
    rises = sum(later > earlier for earlier, later in itertools.pairwise(adult))
    return rises >= max(5, 0.9 * (len(adult) - 1)) and 0 < adult[0] * 1.05**rises < adult[-1]


class _Scale:
    """Rates by age, or by age and calendar year. The last year's rates hold from then on."""

    def __init__(self, source: str, blocks: Sequence[Block], notes: Sequence[str] = ()) -> None:
        for block in blocks:
            if block.content and not any(word in block.content.lower() for word in ("projection", "improvement")):
                raise InputError(f"{source}: holds '{block.content}', not an improvement scale")
        if len(blocks) != 1 or not blocks[0].places:
            raise InputError(f"{source}: must hold exactly one table of improvement rates")
        block = blocks[0]
        if not block.by_year and len(block.places) > 1:
            raise InputError(f"{source}: goes by age and {block.second_axis}, which is not supported")
        for age, row in block.rates.items():
            for rate in row.values():
                if abs(rate) > _MOST_RATE:
                    raise InputError(
                        f"{source}: {rate:g} at age {age} is no rate of improvement; "
                        "a scale holds decimals, such as 0.01 for 1%, and not death probabilities"
                    )
        if not block.content and all(_rises_like_deaths(block.at(place)) for place in block.places):
            raise InputError(f"{source}: its rates keep rising with age, so it is a life table, not a scale")
        self._source, self._rates, self._by_year = source, block.rates, block.by_year
        self._last_age, self._last_place, self.notes = max(block.rates), block.places[-1], notes
        self.factor = functools.lru_cache(maxsize=1 << 15)(self._factor)

    def _rate(self, age: int, year: int) -> float:
        rate = self._rates.get(age, {}).get(min(year, self._last_place))
        if rate is None:
            raise InputError(f"{self._source}: has no improvement for age {age}" + f" in {year}" * self._by_year)
        return rate

    def _factor(self, age: int, base: int, year: int) -> float:
        if age > self._last_age:
            return 1.0
        # A year's rate leads from the year before to it.
        product = math.prod(1 - self._rate(age, own + 1) for own in range(min(base, year), max(base, year)))
        return product if year >= base else 1 / product


@attrs.frozen(kw_only=True)
class _Scaled(Improvement):
    @abc.abstractmethod
    def _load(self) -> _Scale: ...

    @functools.cached_property
    def _scale(self) -> _Scale:
        return self._load()

    def factor(self, age: int, year: int) -> float:
        """The death probability at this age in this year, over that in `base_year`."""
        return self._scale.factor(age, self.base_year, year)

    def input_notes(self) -> list[str]:
        """Notes on the keys, and on how the scale was read."""
        return [*super().input_notes(), *self._scale.notes]


@attrs.frozen(kw_only=True)
class ImprovementTable(_Scaled):
    """A scale of the Society of Actuaries, by its number. Needs the `data` extra."""

    kind: ClassVar[str] = "table"

    table: int = key("Its identity in the Society's mortality table database.", at_least=1)

    def _load(self) -> _Scale:
        return _numbered(self.table)


@functools.lru_cache(maxsize=32)
def _numbered(number: int) -> _Scale:
    source = f"mortality.improvement.table {number}"
    return _Scale(source, read_xtbml(published_file(number, "mortality.improvement.table"), source))


@attrs.frozen(kw_only=True)
class ImprovementFile(_Scaled):
    """A scale in the Society's XTbML or CSV export, or in plain columns: ages, and rates or one for each year."""

    kind: ClassVar[str] = "file"

    file: Path = key("Relative to the case file.")
    sheet: str | None = key("The sheet, where a workbook has several.", None)

    def _load(self) -> _Scale:
        return _read(self.file, self.sheet)


@cached_by_file
def _read(path: Path, sheet: str | None) -> _Scale:
    source = f"mortality.improvement.file: {path}"
    if starts_like_markup(path):
        return _Scale(source, read_xtbml(path, source))
    table = Table(path, sheet)
    if is_soa_export(table):
        return _Scale(source, read_soa_export(table), table.notes)
    if by_year := read_years_across(table):
        return _Scale(source, [Block("", "", "year", by_year)], table.notes)

    def only(headings: dict[int, tuple[str, ...]]) -> list[int]:
        if len(headings) != 1:
            raise InputError(f"{source}: plain columns must be the ages and one column of rates, or one for each year")
        return list(headings)

    if table.below(lambda names: any(name in _LIFE_TABLE_HEADINGS for name in names))[0]:
        raise InputError(f"{source}: is a life table, not an improvement scale")
    if table.below(lambda names: "age" in names and "year" in names)[0]:
        raise InputError(f"{source}: has its years down a column; put them across, with a column for each")
    column = read_column(table, None, None, only, "improvement rates")
    rates = {age: {1: rate} for age, rate in column.numbers.items()}
    return _Scale(source, [Block("", "", None, rates)], table.notes)
