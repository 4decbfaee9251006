"""Tables with a column of maturities, and a column for each curve."""

import itertools
from collections.abc import Collection, Sequence

from gmwb_core.tables import Row, Table, plain_name

from ._days import Day, chosen, is_missing, readings
from ._figures import LONGEST, Figure, check_years, listed, refuse_overflow
from ._headings import EIOPA, Label, Series, described, label, names_maturities, time_unit, without_footnote


def _is_maturity(table: Table, text: str) -> bool:
    return table.spelling.is_number(without_footnote(text)) or label(text) is not None


def _run(table: Table, rows: Sequence[Row], place: int, dates: Collection[int]) -> list[Row]:
    """The rows that could give a maturity in this column and a rate in another."""
    return [
        row
        for row in rows
        if _is_maturity(table, row.cell(place))
        and any(table.spelling.is_number(cell) for at, cell in enumerate(row.cells) if at != place and at not in dates)
    ]


def _above(rows: Sequence[Row], first: Row) -> list[Row]:
    """The rows that may hold headings, nearest first."""
    return [row for row in reversed(rows) if row.line < first.line]


def _plain_number(table: Table, text: str) -> float | None:
    try:
        return table.spelling.number(without_footnote(text))
    except ValueError:
        return None


def maturity_column(table: Table, rows: Sequence[Row], dates: Collection[int] = (), guess: bool = True) -> int | None:
    """The column that its heading or its cells mark as maturities; with `guess`, else the only one that can be."""
    width = max(len(row.cells) for row in rows)
    runs = {place: run for place in range(width) if place not in dates and (run := _run(table, rows, place, dates))}
    numbers = {place: [_plain_number(table, row.cell(place)) or 0 for row in run] for place, run in runs.items()}
    headings = {
        place: next((row.cell(place) for row in _above(rows, run[0])[:2] if names_maturities(row.cell(place))), "")
        for place, run in runs.items()
    }
    spelt = [place for place, run in runs.items() if all(label(row.cell(place)) for row in run)]
    named = [
        place
        for place, heading in headings.items()
        if heading and min(numbers[place]) * (time_unit(heading) or 1) <= LONGEST  # not calendar years
    ]
    if named or spelt or not guess:
        with_unit = [place for place in named if time_unit(headings[place])]
        return next(iter(with_unit + named + spelt), None)
    # Maturities do not repeat, and they spread widely or fall on whole months.
    distinct = [
        place
        for place, run in runs.items()
        if len({row.cell(place) for row in run}) == len({tuple(row.cells) for row in run}) and min(numbers[place]) >= 0
    ]
    whole = [place for place in distinct if all(abs((12 * n + 0.01) % 1) < 0.02 for n in numbers[place])]
    spread = [place for place in distinct if 2 * min(numbers[place]) <= max(numbers[place]) >= 1]
    fitting = [place for place in whole if place in spread] or whole or (spread if width == 2 else [])
    if len(fitting) == 1 or (fitting and len(runs) == 2):
        return fitting[0]
    return None


def figures_down(
    table: Table, rows: Sequence[Row], maturity: int, day: Day | None, column: str | int | None, dates: Collection[int]
) -> list[Figure]:
    """One curve's figures. `day` is None where the rows have been chosen by their date already."""
    run = _run(table, rows, maturity, dates)
    above = _above(rows, run[0])
    numeric = sorted({at for row in run for at, cell in enumerate(row.cells) if table.spelling.is_number(cell)})
    others = [place for place in numeric if place != maturity and place not in dates]
    header = _header(table, above, maturity, others)
    headings = [header, *[row for row in _above(rows, header)[:1] if row.cell(maturity) and row.cell(others[0])]]
    place = _curve_column(table, headings, run, others, day, column)
    if place == maturity:
        table.refuse(f"model.rate.column names the maturities, '{header.cell(place)}', and not a curve")
    maturity = _nearest_maturities(header, maturity, place)
    table.spell_by(header, [maturity, place])

    # A curve may end before its neighbours do, but a gap or a stray word within it is a fault.
    below = [row for row in rows if row.line > header.line and row.cells != header.cells]
    timed = [row for row in below if _is_maturity(table, row.cell(maturity))]
    last = max((row.line for row in timed if not is_missing(row.cell(place))), default=0)
    left_out = []
    for row in below:
        text = row.cell(maturity)
        if not _is_maturity(table, text):
            rated = table.spelling.is_number(row.cell(place))
            within = bool(timed) and timed[0].line < row.line < last
            if (within and sum(map(bool, row.cells)) > 1) or (rated and text[:1].isdecimal()):
                table.refuse(f"'{text}' is not a maturity", row.line)
            if within:
                table.note(f"the rates above and below '{''.join(row.cells)}' are taken as one curve.", row.line)
            left_out += [f"{row.line} ({text or 'blank'})"] * rated
    if left_out:
        table.note(f"these lines have no maturity and are not used: {listed(left_out)}.")
    if unrated := [row.cell(maturity) for row in timed if row.line > last]:
        table.note(f"has no rate for the maturities {listed(unrated)}.")
    used = [row for row in timed if row.line <= last]
    filled = {at for row in used for at, cell in enumerate(row.cells) if cell} - {maturity, place, *dates}
    if filled:
        names = [headings[-1].cell(at) or header.cell(at) or f"column {at + 1}" for at in sorted(filled)]
        table.note(f"the rates are from column {place + 1}, '{header.cell(place)}'. Not used: {listed(names)}.")
    for row in used:
        refuse_overflow(table, header, row, maturity)

    series = described(" ".join(row.cell(place) for row in headings))
    series = series._replace(kind=described(header.cell(place)).kind or series.kind)
    if series.scale is None and plain_name(header.cell(maturity)) == "country":
        series = series._replace(publisher="EIOPA")
    unit = next(filter(None, (time_unit(row.cell(maturity)) for row in headings)), None)
    figures = [Figure(row.cell(maturity), _label(table, row, maturity, unit or 1, series), row, place) for row in used]
    if unit is None and not any(label(row.cell(maturity)) for row in used):
        check_years(table, [figure.label.years for figure in figures if figure.label])
        if series != EIOPA and not any(names_maturities(row.cell(maturity)) for row in headings):
            table.note(f"column {maturity + 1} is taken as the maturities, in years.")
    return figures


def _nearest_maturities(header: Row, first: int, curve: int) -> int:
    """Where tables stand side by side, each has its own column of maturities."""
    for place in range(curve - 1, first, -1):
        heading = header.cell(place)
        if names_maturities(heading) and (heading == header.cell(first) or not header.cell(place - 1)):
            return place
    return first


def _label(table: Table, row: Row, maturity: int, unit: float, series: Series) -> Label:
    if spelt := label(row.cell(maturity)):
        return spelt if spelt.series.publisher else Label(spelt.years, series)
    bare = Row(row.line, [without_footnote(cell) for cell in row.cells])
    return Label(unit * table.number(bare, maturity), series)


def _header(table: Table, above: Sequence[Row], maturity: int, others: Sequence[int]) -> Row:
    """The nearest row that names the maturities or has words over the curves; EIOPA's parameters lie between."""
    for row in above:
        cells = [row.cell(place) for place in others if not is_missing(row.cell(place))]
        worded = [cell for cell in cells if readings(table, cell) or not table.spelling.is_number(cell)]
        if names_maturities(row.cell(maturity)) or 2 * len(worded) > len(others):
            return row
    return next((row for row in above if sum(map(bool, row.cells)) > 1), Row(0, []))


def _curve_column(
    table: Table,
    headings: Sequence[Row],
    run: Sequence[Row],
    others: Sequence[int],
    day: Day | None,
    column: str | int | None,
) -> int:
    header = headings[0]
    dated = [(text, header.line, place) for place in others if readings(table, text := header.cell(place))]
    if day and day.date and not dated:
        table.refuse("has no column of dates; leave out model.rate.date")
    if day and dated and (day.date or (column is None and len(dated) == len(others))):
        others = chosen(table, day, dated)
    if column is not None:
        place = table.column(header, column, "model.rate.column")
        if day and day.date and place not in others:
            table.refuse(f"column '{column}' is not of {day.date}; leave out model.rate.column or model.rate.date")
        return place

    def counts_rows(place: int) -> bool:
        counts = [row.cell(place) for row in run]
        steps = itertools.pairwise(map(int, counts))
        return len(run) > 1 and all(map(str.isdecimal, counts)) and all(b == a + 1 for a, b in steps)

    curves = [place for place in others if not names_maturities(header.cell(place))] or others
    curves = [place for place in curves if header.cell(place) or not counts_rows(place)] or curves
    if len(curves) > 1:
        names = headings[-1] if described(header.cell(curves[0])) == EIOPA else header
        choices = ", ".join(names.cell(place) or str(place + 1) for place in curves)
        table.refuse(f"has several curves; set model.rate.column to one of: {choices}")
    return curves[0]
