"""Curve files: a row for each day, the ECB's long layout, or a column of maturities."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import attrs

from gmwb_core import Curve, key
from gmwb_core.tables import Row, Table, cached_by_file, date_order, date_readings, plain_name

SVENSSON_KEYS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
_DATES = ("date", "timeperiod", "day", "datum", "observationdate")
_TENOR = re.compile(r"(?:sr)?(\d+(?:[.,]\d+)?)(y|yr|yrs|years?|m|mo|mos|months?|w|wk|weeks?|d|days?)")
_YEARS = {"y": 1, "m": 1 / 12, "w": 7 / 365, "d": 1 / 365}
_MATURITY = re.compile(
    r"(maturity|maturities|term|tenor|time|t|years?|months?|country)(\(?(in)?(years|months|days)\)?)?"
)
_TOTALS = {"total", "sum"}
_MISSING = ("", "n/a", "na", "nd", "#n/a", ".")


@attrs.frozen(kw_only=True)
class FileCurve(Curve):
    """The keys of every curve that can come from a file."""

    file: Path | None = key("A CSV or XLSX file, relative to the case file.", None)
    date: str | datetime.date | None = key("The day to take from the file, as 2024-12-31.", None)
    date_order: Literal["day-first", "month-first"] | None = key("Where the file's dates can be read both ways.", None)
    sheet: str | None = key("The sheet, where a workbook has several.", None)

    def source(self) -> "Day":
        """Where to look in the file."""
        if self.file is None:
            self.refuse("file", "is missing")
        day = self.date.date() if isinstance(self.date, datetime.datetime) else self.date
        if isinstance(day, str):
            readings = date_readings(day)
            meant = {readings[self.date_order]} if self.date_order in readings else set(readings.values())
            if len(meant) != 1:
                self.refuse("date", f"'{day}' is not a clear date; write it as year-month-day")
            day = meant.pop()
        return Day(self.file, self.sheet, day, self.date_order)


class Day(NamedTuple):
    path: Path
    sheet: str | None
    date: datetime.date | None
    order: str | None


class Quote(NamedTuple):
    years: float
    rate: float
    marked: bool  # it had a per cent sign, and has been divided by 100

    def decimal(self, percent: bool) -> float:
        return self.rate / 100 if percent and not self.marked else self.rate


def _tenor(name: str) -> float | None:
    found = _TENOR.fullmatch(plain_name(name))
    return float(found[1].replace(",", ".")) * _YEARS[found[2][0]] if found else None


def _rows_of_day(table: Table, day: Day) -> tuple[Row, list[Row]] | None:
    """The header and that day's rows, or None if the table has no column of dates."""
    header, rows = table.below(lambda names: any(name in _DATES for name in names) and sum(map(bool, names)) > 2)
    if header is None:
        return None
    place = next(place for place, cell in enumerate(header.cells) if plain_name(cell) in _DATES)
    dated = [(row, readings) for row in rows if (readings := date_readings(row.cell(place)))]
    if not dated:
        table.refuse(f"has no readable date in the column '{header.cells[place]}'")
    order = day.order or date_order(row.cell(place) for row, _ in dated)
    if order is None:
        table.refuse('its dates can be read two ways; set model.rate.date_order = "day-first" or "month-first"')
    days: dict[datetime.date, list[Row]] = {}
    for row, readings in dated:
        if order not in readings:
            table.refuse(f"'{row.cell(place)}' is not a {order} date", row.line)
        days.setdefault(readings[order], []).append(row)
    wanted = day.date or (min(days) if len(days) == 1 else None)
    if wanted not in days:
        nearest = sorted(sorted(days, key=lambda known: abs(known - (wanted or max(days))))[:6])
        cause = f"has no date {wanted}" if wanted else "has several dates"
        table.refuse(
            f"{cause}; set model.rate.date to one of its {len(days)} dates from {min(days)} to {max(days)}, "
            f"such as {', '.join(map(str, nearest))}"
        )
    return header, days[wanted]


def _only(table: Table, rows: Sequence[Row], places: Sequence[int], what: str) -> Row:
    for row in rows[1:]:
        if any(row.cell(place) != rows[0].cell(place) for place in places):
            table.refuse(f"gives {what} again, with other figures than on line {rows[0].line}", row.line)
    return rows[0]


@cached_by_file
def read_svensson(path: Path, day: Day) -> dict[str, float]:
    """The six parameters, with the betas turned from per cent into decimals."""
    table = Table(path, day.sheet)
    header, rows = _rows_of_day(table, day) or table.refuse("has no column named TIME_PERIOD or Date")
    names = [plain_name(cell) for cell in header.cells]
    parameters = {}
    for name in SVENSSON_KEYS:
        own = rows
        if "obsvalue" in names:
            series = table.column(header, "DATA_TYPE_FM" if "datatypefm" in names else "KEY", "the series")
            own = [row for row in rows if plain_name(row.cell(series)).rpartition(".")[2] == name]
            if not own:
                table.refuse(f"has no {name.upper()} on that date, only {', '.join(row.cell(series) for row in rows)}")
        place = table.column(header, "OBS_VALUE" if "obsvalue" in names else name.upper(), "a Svensson parameter")
        row = _only(table, own, [place], name.upper())
        parameters[name] = Quote(0, table.number(row, place), "%" in row.cell(place)).decimal(name.startswith("beta"))
    return parameters


@cached_by_file
def read_quotes(path: Path, day: Day, column: str | None) -> list[Quote]:
    """Rates by maturity: from the day's row, or else from a column beside the maturities."""
    table = Table(path, day.sheet)
    found = _rows_of_day(table, day)
    if found is None and day.date:
        table.refuse("has no column of dates; leave out model.rate.date")
    if found and column:
        table.refuse("has a row for each date; leave out model.rate.column")
    quotes = sorted(_across(table, *found) if found else _down(table, column))
    if not quotes:
        table.refuse("holds no rates by maturity")
    return quotes


def _quote(table: Table, years: float, row: Row, place: int, heading: str) -> Quote:
    rate, signed = table.number(row, place), "%" in row.cell(place)
    headed = not signed and re.search("%|percent", plain_name(heading)) is not None
    return Quote(years, rate / 100 if headed else rate, signed or headed)


def _across(table: Table, header: Row, rows: list[Row]) -> list[Quote]:
    tenors = {}
    for place, cell in enumerate(header.cells):
        if years := _tenor(cell) or (table.spelling.is_number(cell) and table.number(header, place)):
            tenors[place] = years
    if not tenors:
        table.refuse(f"has no columns of maturities such as '6 Mo' or '10 Yr'; it has: {', '.join(header.cells)}")
    row = _only(table, rows, list(tenors), "that date")
    return [_quote(table, years, row, p, "") for p, years in tenors.items() if plain_name(row.cell(p)) not in _MISSING]


def _down(table: Table, column: str | None) -> list[Quote]:
    def numeric(text: str) -> bool:
        return table.spelling.is_number(text) or _tenor(text) is not None

    rows = [row for row in table.rows() if sum(map(bool, row.cells)) > 1]
    body = [row for row in rows if sum(map(numeric, row.cells)) > 1 and not _TOTALS & set(map(plain_name, row.cells))]
    if len(body) > 1 and not all(
        numeric(cell) for cell, below in zip(body[0].cells, body[1].cells, strict=False) if numeric(below)
    ):
        body = body[1:]
    if not body:
        table.refuse("has no rows of a maturity and a rate")
    used = sorted({place for row in body for place, cell in enumerate(row.cells) if numeric(cell)})
    above = [row for row in rows if row.line < body[0].line]
    header = next((row for row in reversed(above) if not numeric(row.cell(used[0]))), Row(0, []))
    maturity = _maturity_column(table, header, body, used)
    curves = [place for place in used if place != maturity]
    if column is None and len(curves) > 1:
        table.refuse(f"has several curves; set model.rate.column to one of: {', '.join(map(header.cell, curves))}")
    place = curves[0] if column is None else table.column(header, column, "model.rate.column")
    # A curve may end before its neighbours do, but a gap or a stray word within it is a fault.
    dated = [row for row in table.rows() if row.line > header.line and numeric(row.cell(maturity))]
    last = max((row.line for row in dated if plain_name(row.cell(place)) not in _MISSING), default=0)
    for row in rows:
        if dated[0].line < row.line < last and not numeric(row.cell(maturity)) and row.cells != header.cells:
            table.refuse(f"'{row.cell(maturity)}' is not a maturity", row.line)
    unit = next((_YEARS[word[0]] for word in ("month", "week", "day") if word in header.cell(maturity).lower()), 1)
    return [
        _quote(table, _tenor(row.cell(maturity)) or unit * table.number(row, maturity), row, place, header.cell(place))
        for row in dated
        if row.line <= last
    ]


def _maturity_column(table: Table, header: Row, body: list[Row], used: list[int]) -> int:
    """The column whose heading says so, or else the only one of round numbers of months, or else the first."""
    named = [place for place in used if _MATURITY.fullmatch(plain_name(header.cell(place)))]
    months = [
        place
        for place in used
        if all(_tenor(row.cell(place)) or table.spelling.is_number(row.cell(place)) for row in body)
        and all(_tenor(row.cell(place)) or abs((12 * table.number(row, place) + 0.01) % 1) < 0.02 for row in body)
    ]
    return (named or months or used)[0]
