"""A figure of a curve file with its name, whatever the layout, and the checks that the layouts share."""

from collections.abc import Sequence
from typing import NamedTuple

from gmwb_core.tables import Row, Table

from ._headings import Label

LONGEST = 200


class Figure(NamedTuple):
    name: str
    label: Label | None  # None where the name gives no maturity
    row: Row
    place: int

    @property
    def text(self) -> str:
        return self.row.cell(self.place)


def listed(names: Sequence[str], most: int = 8) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def refuse_overflow(table: Table, header: Row, row: Row, key: int | None = None) -> None:
    """A figure past the last heading means that cells have slipped, as when a decimal comma splits one."""
    beyond = (cell for place, cell in enumerate(row.cells) if place >= len(header.cells) and place != key)
    if header.cells and any(map(table.spelling.is_number, beyond)):
        table.refuse(f"has more figures than line {header.line} has headings", row.line)


def check_years(table: Table, maturities: Sequence[float]) -> None:
    """Maturities without a unit are years, unless they run 12, 24, 36 as months do."""
    long = [maturity for maturity in maturities if maturity >= 12]
    if len(long) > 1 and all(maturity % 12 == 0 for maturity in long):
        table.refuse("its maturities have no unit and look like months; put 'months' or 'years' in their heading")
