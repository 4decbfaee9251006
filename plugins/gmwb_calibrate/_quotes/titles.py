"""The spot and the date, from the case or from the lines above a file's header; and cells that both readers meet."""

import datetime
import itertools
import re
from collections.abc import Collection, Iterable
from typing import TypeVar

from gmwb_core.tables import Row, Spelling, Table, date_order, date_readings

T = TypeVar("T")

_HOLES = {"", "-", "--", "–", "—", ".", "na", "n/a", "#n/a", "n.a.", "nan", "nat", "null", "none", "#nv"}
_SPOT = re.compile(r"(?i)\b(?:last|spot(?: price)?|underlying price)[\s:=|]+(\d[\d.,]*\d|\d)(?![\d.,]*[-/%])")
# Cboe's older files open with the symbol and its name, the last price, and the change.
_UNLABELLED_SPOT = re.compile(r"\S+ \(.*\)\|(\d[\d.,]*)\|")
_DATE = re.compile(
    r"\b(?:\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4}|[A-Za-z]{3,9} \d\d?[,| ]+\d{4})\b"
)


def is_hole(cell: str) -> bool:
    """Whether a cell says that there is no figure."""
    return cell.casefold() in _HOLES


def titles_above(table: Table, header: Row) -> list[str]:
    """The lines above the header, with bars between their cells."""
    return ["|".join(row.cells) for row in itertools.takewhile(lambda row: row.line < header.line, table.rows())]


def spots_in(table: Table, titles: list[str]) -> set[float]:
    """The index levels that the titles state."""
    found = (_SPOT.search(title) or _UNLABELLED_SPOT.match(title) for title in titles)
    spelling = Spelling(table.spelling.decimal or ".")
    return {spelling.number(match[1]) for match in found if match and spelling.is_number(match[1])}


def dates_in(titles: list[str]) -> set[datetime.date]:
    """Every day that the titles can mean."""
    return {day for title in titles for text in _DATE.findall(title) for day in date_readings(text).values()}


def settle(table: Table, name: str, given: T | None, stated: Collection[T]) -> T:
    """The case's spot or date, or else the one that the file states."""
    if given is not None:
        if len(stated) == 1 and given not in stated:
            table.note(f"gives the {name} as {next(iter(stated))}; calibration.{name}, {given}, is used")
        return given
    if len(stated) != 1:
        cause = f"gives more than one {name} ({listing(sorted(map(str, stated)))})" if stated else f"has no {name}"
        table.refuse(f"{cause}; set calibration.{name}")
    return next(iter(stated))


def read_dates(table: Table, texts: Iterable[str]) -> dict[str, datetime.date]:
    """The day of each text that is a date, all read in one order."""
    readings = {text: found for text in sorted(set(texts)) if (found := date_readings(text))}
    order = date_order(readings)
    if order is None:
        unclear = [text for text, found in readings.items() if len(set(found.values())) > 1] or list(readings)
        table.refuse(f"has dates that do not show whether the day is first ({listing(unclear)}); write YYYY-MM-DD")
    return {text: found[order] for text, found in readings.items()}


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
