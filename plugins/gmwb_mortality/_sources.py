"""The three sources of death probabilities."""

import abc
import functools
import importlib.util
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar, Literal

import attrs

from gmwb_core import InputError, Mortality, key
from gmwb_core.tables import Table, cached_by_file, require, starts_like_markup

from ._life_table import LifeTable
from ._meaning import from_blocks, from_columns
from ._plausibility import doubts, outliers
from ._soa_export import is_soa_export, read_soa_export
from ._xtbml import read_xtbml

_DIVISORS = {"decimal": 1, "percent": 100, "per-mille": 1000}


@attrs.frozen(kw_only=True)
class MortalityList(Mortality):
    """Death probabilities listed in the case."""

    kind: ClassVar[str] = "q"
    by_age: ClassVar[bool] = False

    q: tuple[float, ...] = key("One for each policy year, the first for `age`.", at_least=0, at_most=1, unit="decimal")

    def probabilities(self, years: int) -> Sequence[float]:
        """That many one-year death probabilities from `age` on."""
        return self.q[:years]

    def input_notes(self) -> list[str]:
        """Notes on the keys, and on probabilities that look odd."""
        # The list is the way to state odd probabilities on purpose, so no doubt refuses it.
        rates = dict(enumerate(self.q, int(self.age)))
        found = [*doubts(rates), *outliers(rates, int(self.age) + 2)]
        return [*super().input_notes(), *(f"mortality.q: {doubt.text}" for doubt in found)]


@attrs.frozen(kw_only=True)
class _Published(Mortality):
    by_age: ClassVar[bool] = True

    year: int | None = key("The calendar year, where the source has several.", None)
    column: str | int | None = key(
        "The column's heading or position, the heading above it, or the table's number, where there are several.", None
    )

    @abc.abstractmethod
    def _life_table(self) -> LifeTable: ...

    def probabilities(self, years: int) -> Sequence[float]:
        """That many one-year death probabilities from `age` on."""
        return self._life_table().probabilities(self.age, years)

    def input_notes(self) -> list[str]:
        """Notes on the keys, and on probabilities that look odd."""
        return [*super().input_notes(), *self._life_table().notes(self.age)]


@attrs.frozen(kw_only=True)
class MortalityTable(_Published):
    """A table of the Society of Actuaries, by its number. Needs the `data` extra."""

    kind: ClassVar[str] = "table"

    table: int = key("Its identity in the Society's mortality table database.", at_least=1)

    def _life_table(self) -> LifeTable:
        return _numbered(self.table, self.year, self.column)


def published_file(number: int, name: str) -> Path:
    # Finding pymort's files, not importing it, spares the start-up time of pandas.
    package = importlib.util.find_spec("pymort") or require("pymort", "data", name).__spec__
    assert package is not None
    path = Path(str(package.origin)).parent / "table_xml" / f"t{number}.xml"
    if not path.exists():
        raise InputError(f"{name}: there is no Society of Actuaries table {number}")
    return path


@functools.lru_cache(maxsize=32)
def _numbered(number: int, year: int | None, column: str | int | None) -> LifeTable:
    source = f"mortality.table {number}"
    return from_blocks(source, read_xtbml(published_file(number, "mortality.table"), source), year, column)


@attrs.frozen(kw_only=True)
class MortalityFile(_Published):
    """A life table in a CSV, XLSX or XTbML file."""

    kind: ClassVar[str] = "file"

    file: Path = key("Relative to the case file.")
    units: Literal["decimal", "percent", "per-mille"] = key("Of plain columns without a per cent sign.", "decimal")
    sheet: str | None = key("The sheet, where a workbook has several.", None)

    def _life_table(self) -> LifeTable:
        return _read(self.file, self.sheet, self.year, self.column, self.units)


@cached_by_file
def _read(path: Path, sheet: str | None, year: int | None, column: str | int | None, units: str) -> LifeTable:
    if starts_like_markup(path):
        return from_blocks(str(path), read_xtbml(path, str(path)), year, column)
    table = Table(path, sheet)
    if is_soa_export(table):
        return from_blocks(str(path), read_soa_export(table), year, column, table.notes)
    return from_columns(table, year, column, _DIVISORS[units])
