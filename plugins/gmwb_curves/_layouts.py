"""Tell a curve file's layout from what it holds, and take the figures of one curve on one day."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from gmwb_core.tables import Row, Table, plain_name

from ._days import Day, date_columns, has_figure, is_missing, main_date_column, readings, rows_of_day
from ._down import figures_down, maturity_column
from ._figures import Figure, check_years, listed, refuse_overflow
from ._headings import Label, Series, label, names_maturities, time_unit, without_footnote

_HEADING_ROWS = 200
_SHORTEST_CURVE_DAYS = 90


class Found(NamedTuple):
    figures: list[Figure]
    titles: Sequence[Row]  # the rows above the figures
    column: str | int | None  # model.rate.column, if the layout has left it to choose among series
    down: bool = False  # a row for each maturity


def find_figures(table: Table, day: Day, column: str | int | None, parameters: bool = False) -> Found:
    """With `parameters`, the figures are named ones such as BETA0, and need no maturity."""
    rows = list(table.rows())
    dates = date_columns(table, rows)
    if not dates:
        return _undated(table, rows, day, column, parameters)
    titles, body = rows[: (start := min(dates.values()))], rows[start:]
    header = _header_across(table, titles, body[0], dates) if not parameters else None
    if header is None:
        coded = [row for row in titles if {"beta0", "obsvalue"} & set(map(plain_name, row.cells))]
        header = (coded or [row for row in titles if 2 * _width(row) > _width(body[0])] or [Row(0, [])])[-1]
        if not parameters and "obsvalue" not in map(plain_name, header.cells):
            return Found(_dated_down(table, rows, header, dates, day, column), titles, None, down=True)
    place = main_date_column(table, rows, dates)
    _refuse_multipliers(table, titles, place)
    header, own = rows_of_day(table, day, header, body, place)
    if "obsvalue" in (names := [plain_name(cell) for cell in header.cells]):
        return Found(_long(table, header, own, "DATA_TYPE_FM" if "datatypefm" in names else "KEY"), titles, column)
    own, column = _named_rows(own, column)
    figures = _across(table, header, own, place)
    if column is not None and (under := table.columns_under(header, str(column))):
        return Found([figure for figure in figures if figure.place in under], titles, None)
    return Found(figures, titles, column)


def _named_rows(rows: list[Row], column: str | int | None) -> tuple[list[Row], str | int | None]:
    """The rows that carry the curve's name, where rows do; and `column`, if it is still to be used."""
    named = [row for row in rows if plain_name(str(column)) in map(plain_name, row.cells)]
    return (named, None) if named and isinstance(column, str) and not column.isdecimal() else (rows, column)


def _width(row: Row) -> int:
    return sum(map(bool, row.cells))


def _bare_maturities(table: Table, row: Row, besides: Sequence[int]) -> bool:
    cells = [without_footnote(cell) for place, cell in enumerate(row.cells) if place not in besides]
    try:
        numbers = [table.spelling.number(cell) for cell in cells if table.spelling.is_number(cell)]
    except ValueError as error:
        table.refuse(str(error), row.line)
    return len(numbers) > 1 and len(set(numbers)) == len(numbers) and min(numbers) >= 0


def _header_across(table: Table, titles: Sequence[Row], first: Row, dates: dict[int, int]) -> Row | None:
    """The nearest row above the first date that has maturities across; one with a unit comes before bare numbers."""
    bare = None
    for row in reversed(titles):
        if any(label(cell) for place, cell in enumerate(row.cells) if place not in dates) and (
            2 * _width(row) > _width(first)
        ):
            return row
        if _bare_maturities(table, row, list(dates)):
            if any(names_maturities(row.cell(place)) for place in dates):
                return row
            bare = bare or row
    return bare


def _refuse_multipliers(table: Table, titles: Sequence[Row], place: int) -> None:
    for row in titles:
        if plain_name(row.cell(place)) == "multiplier:" and set(row.cells[place + 1 :]) - {"1", ""}:
            table.refuse("has a multiplier other than 1, so not all its series are rates", row.line)


def _across(table: Table, header: Row, rows: Sequence[Row], key: int | None) -> list[Figure]:
    """The figures under each heading. `key` is the column that names the rows."""
    unit = None if key is None or not names_maturities(header.cell(key)) else time_unit(header.cell(key))
    if key is not None and plain_name(header.cell(key)) in ("day", "month", "week", "year"):
        unit = None  # the heading of the dates, and not the unit of the maturities
    bare = Row(header.line, [without_footnote(cell) for cell in header.cells])
    places = [place for place in range(max(len(row.cells) for row in [header, *rows])) if place != key]
    labels = {place: label(header.cell(place)) for place in places}
    numbers = {place: table.number(bare, place) for place in places if table.spelling.is_number(bare.cell(place))}
    labels |= {place: Label(number * (unit or 1), Series()) for place, number in numbers.items()}
    if unit is None:
        check_years(table, list(numbers.values()))
    for row in rows:
        refuse_overflow(table, header, row, key)
    return [
        Figure(header.cell(place) or f"column {place + 1}", labels[place], row, place)
        for row in rows
        for place in places
        if header.cell(place) or row.cell(place)
    ]


def _long(table: Table, header: Row, rows: Sequence[Row], heading: str) -> list[Figure]:
    """The ECB's layout: a row for each series and day."""
    series, value = table.column(header, heading, "the series"), table.column(header, "OBS_VALUE", "the figures")
    return [Figure(name := row.cell(series).rpartition(".")[2], label(name), row, value) for row in rows]


def _dated_down(
    table: Table, rows: Sequence[Row], header: Row, dates: dict[int, int], day: Day, column: str | int | None
) -> list[Figure]:
    """A row for each date and maturity. A date may also be the day on which its row matures."""
    start = min(dates.values())
    maturity = maturity_column(table, rows[: start + _HEADING_ROWS], dates, guess=False)
    if maturity is None:
        table.refuse(
            f"has dates in column {min(dates) + 1}, but no maturities: neither headings such as '6 Mo' or '10 Yr' "
            f"nor a column headed 'maturity'. It has: {listed([cell for cell in header.cells if cell], 20) or 'none'}"
        )
    due = [place for place in dates if _falls_due(table, rows[start:], place, maturity)]
    for place in due:
        table.note(f"the dates in column {place + 1} move with the maturities, and are not used.")
    if not (observed := {place: first for place, first in dates.items() if place not in due}):
        return figures_down(table, rows, maturity, day, column, dates)
    header, own = rows_of_day(table, day, header, rows[start:], main_date_column(table, rows, observed))
    own, column = _named_rows(own, column)
    above = [row for row in rows[:start] if row.line < header.line]
    return figures_down(table, [*above, header, *own], maturity, None, column, dates)


def _falls_due(table: Table, body: Sequence[Row], place: int, maturity: int) -> bool:
    """Whether each maturity has a date of its own, as it cannot have in a history of curves."""
    pairs = [(row.cell(place), row.cell(maturity)) for row in body if readings(table, row.cell(place))]
    if not all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True)):
        return False
    dates = [min(readings(table, text).values()) for text, _ in pairs]
    return (max(dates) - min(dates)).days > _SHORTEST_CURVE_DAYS


def _undated(table: Table, rows: Sequence[Row], day: Day, column: str | int | None, parameters: bool) -> Found:
    header = next((row for row in rows[:_HEADING_ROWS] if _names_figures(table, row)), None)
    header = header or _bare_header(table, rows)
    if header is None and parameters:
        table.refuse("has no column of dates, and no headings BETA0 to TAU2")
    if header is not None:
        key = 0 if _names_rows(header.cell(0)) else None
        body = [row for row in rows if row.line > header.line and has_figure(table, row, -1)]
        body, column = _named_rows(body, column)
        if not body:
            table.refuse("has headings, but no figures under them", header.line)
        if day.date:
            table.refuse("has no column of dates; leave out model.rate.date")
        if len(body) > 1:
            names = listed([row.cell(0) for row in body], 20)
            choice = f", or set model.rate.column to one of: {names}" if key is not None else ""
            table.refuse(f"has {len(body)} rows of figures and no column of dates; keep one row, or date them{choice}")
        return Found(_across(table, header, body, key), rows[: rows.index(header)], column)
    if (maturity := maturity_column(table, rows)) is None:
        if not any(sum(map(table.spelling.is_number, row.cells)) > 1 for row in rows):
            table.refuse("has no rows of a maturity and a rate")
        table.refuse("has no column of dates, and none that is clearly of maturities; head that one 'years'")
    figures = figures_down(table, rows, maturity, day, column, ())
    first = min((figure.row.line for figure in figures), default=0)
    return Found(figures, list(itertools.takewhile(lambda row: row.line < first, rows)), None, down=True)


def _bare_header(table: Table, rows: Sequence[Row]) -> Row | None:
    """A row such as "Maturity, 1, 5, 10", if no maturities run down from its first cell."""
    first = [row.cell(0) for row in rows]
    if any(table.spelling.is_number(cell) or label(cell) for cell in first):
        return None
    row = next((row for row in rows if has_figure(table, row, 0)), None)
    return row if row and names_maturities(row.cell(0)) and _bare_maturities(table, row, [0]) else None


def _names_rows(heading: str) -> bool:
    return label(heading) is None and not plain_name(heading).startswith(("beta", "tau"))


def _names_figures(table: Table, row: Row) -> bool:
    """Whether a row without figures has several different maturities, or Svensson's parameters, across."""
    cells = [cell for cell in row.cells if not is_missing(cell)]
    if any(map(table.spelling.is_number, cells)):
        return False
    return len({found.years for found in map(label, cells) if found}) > 1 or "beta0" in map(plain_name, cells)
