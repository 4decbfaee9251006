"""Find a file's column of dates by what it holds, and take one day's rows."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from gmwb_core.tables import Row, Table, date_order, date_readings, plain_name

_T = TypeVar("_T")
_USUAL_HEADINGS = ("date", "timeperiod", "day", "datum", "observationdate")
_SAMPLE_ROWS = 400
_MISSING = ("", "n/a", "na", "nd", "nc", "#n/a", "nan", "null", ".", "..", "–", "—")


class Day(NamedTuple):
    """Where to look: a file, its sheet and a date in it."""

    path: Path
    sheet: str | None
    date: datetime.date | None
    order: str | None


def is_missing(text: str) -> bool:
    return plain_name(text) in _MISSING


def readings(table: Table, text: str) -> dict[str, datetime.date]:
    """The dates that a cell can mean. A month or a quarter stands for its first day, as it does at FRED."""
    if period := re.fullmatch(r"(\d{4})[-/ ]?([-/mq])(\d\d?)", text, re.IGNORECASE):
        month = 3 * int(period[3]) - 2 if period[2] in "qQ" else int(period[3])
        return date_readings(f"{period[1]}-{month}-01")
    if period := re.fullmatch(r"(\d\d?(?=/)|[a-z]{3,9})[-/ ](\d{4})", text, re.IGNORECASE):
        return date_readings(f"{period[2]}-{period[1]}-01")
    return {} if not text.isdecimal() and table.spelling.is_number(text) else date_readings(text)


def has_figure(table: Table, row: Row, besides: int) -> bool:
    return any(place != besides and table.spelling.is_number(cell) for place, cell in enumerate(row.cells))


def date_columns(table: Table, rows: Sequence[Row]) -> dict[int, int]:
    """The columns that mostly hold dates beside figures, each with the index of its first dated row."""
    sample, columns = rows[:_SAMPLE_ROWS], {}
    for place in range(max(len(row.cells) for row in sample)):
        figures = [index for index, row in enumerate(sample) if has_figure(table, row, place)]
        dated = [index for index in figures if readings(table, sample[index].cell(place))]
        numbers = sum(table.spelling.is_number(sample[index].cell(place)) for index in figures)
        if numbers > len(dated) and all(sample[index].cell(place).isdecimal() for index in dated):
            continue  # long maturities in days, which pass for a spreadsheet's day numbers
        if dated and 2 * len(dated) >= sum(index >= dated[0] and bool(sample[index].cell(place)) for index in figures):
            start = dated[0]
            while start and readings(table, rows[start - 1].cell(place)):
                start -= 1
            if start or len(dated) > 1 or len(figures) == 1:
                columns[place] = start
    return columns


def main_date_column(table: Table, rows: Sequence[Row], columns: dict[int, int]) -> int:
    """The column that dates the figures, where several hold dates."""
    first, start = next(iter(columns.items()))
    header = rows[start - 1] if start else Row(0, [])
    usual = [place for place in columns if plain_name(header.cell(place)) in _USUAL_HEADINGS]
    if len(usual) == 1:
        return usual[0]
    if any(row.cell(place) != row.cell(first) for place in columns if place != first for row in rows[start:]):
        table.refuse(
            f"has several columns of dates ({', '.join(map(header.cell, columns))}); head the curve's own with 'Date'"
        )
    return first


def chosen(table: Table, day: Day, dated: Sequence[tuple[str, int, _T]]) -> list[_T]:
    """Of things with a date's text and a line, those of the wanted day."""
    order = day.order or date_order(text for text, _, _ in dated)
    if order is None:
        table.refuse('its dates can be read two ways; set model.rate.date_order = "day-first" or "month-first"')
    days: dict[datetime.date, list[_T]] = {}
    for text, line, thing in dated:
        if (date := readings(table, text).get(order)) is None:
            table.refuse(f"'{text}' is not a {order} date", line)
        days.setdefault(date, []).append(thing)
    wanted = day.date or (min(days) if len(days) == 1 else None)
    if wanted not in days:
        aim = wanted or max(days)
        nearest = sorted(sorted(days, key=lambda known: abs(known - aim))[:6])
        cause = f"has no date {wanted}" if wanted else "has several dates"
        table.refuse(
            f"{cause}; set model.rate.date to one of its {len(days)} dates from {min(days)} to {max(days)}, "
            f"such as {', '.join(map(str, nearest))}"
        )
    return days[wanted]


def rows_of_day(table: Table, day: Day, header: Row, body: Sequence[Row], place: int) -> tuple[Row, list[Row]]:
    """That day's rows and their header, which is a later one where downloads were pasted together."""
    dated, undated = [], []
    for row in body:
        text = row.cell(place)
        if readings(table, text):
            dated.append((text, row.line, (header, row)))
        elif not has_figure(table, row, place):
            if plain_name(text) == plain_name(header.cell(place)) and sum(map(bool, row.cells)) > 1:
                header = row
        elif text and plain_name(text) == plain_name(header.cell(place)):
            header = row
        else:
            undated.append(row)
    found = chosen(table, day, dated)
    own = [row for _, row in found]
    if len({tuple(map(plain_name, header.cells)) for header, _ in found}) > 1:
        table.refuse("gives that date again under other headings", own[-1].line)
    if undated:
        more = f", nor are {len(undated) - 1} more such rows" if len(undated) > 1 else ""
        table.note(f"'{undated[0].cell(place)}' is not a date, so the row is not used{more}.", undated[0].line)
    return found[0][0], own
