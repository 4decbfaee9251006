"""Curve files: the keys that name one, and its figures turned into quotes or Svensson's parameters."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

import attrs

from gmwb_core import Curve, key
from gmwb_core.tables import Row, Table, cached_by_file, date_readings, plain_name

from ._days import Day, is_missing
from ._figures import Figure, listed
from ._headings import PAR, ZERO, Series, conventions
from ._layouts import find_figures

HIGHEST_RATE = 0.4
SVENSSON_KEYS = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")
_CURVE_FOR = {ZERO: "zero-curve", PAR: "par-curve"}


@attrs.frozen(kw_only=True)
class FileCurve(Curve):
    """The keys of every curve that can come from a file."""

    file: Path | None = key("A CSV or XLSX file, relative to the case file.", None)
    date: str | datetime.date | None = key("The day to take from the file, as 2024-12-31.", None)
    date_order: Literal["day-first", "month-first"] | None = key("Where the file's dates can be read both ways.", None)
    sheet: str | None = key("The sheet, where a workbook has several.", None)

    def source(self) -> Day:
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


class Quote(NamedTuple):
    years: float
    rate: float
    marked: bool  # its cell or heading gave the unit, and it is a decimal now

    def decimal(self, percent: bool) -> float:
        return self.rate / 100 if percent and not self.marked else self.rate


class Quotes(NamedTuple):
    quotes: list[Quote]
    series: Series
    notes: list[str]


class Fit(NamedTuple):
    parameters: dict[str, float]
    zero_rates: dict[float, float]  # those that the file prints beside the parameters
    notes: list[str]


def _agreed(table: Table, figures: Sequence[Figure]) -> Figure:
    """The first of figures that stand for the same thing."""
    first = figures[0]
    for other in figures[1:]:
        if table.number(other.row, other.place) != table.number(first.row, first.place):
            cause = f"gives '{other.name}' again, with another figure than on line {first.row.line}"
            table.refuse(f"{cause}, column {first.place + 1}", other.row.line)
    return first


def _spell(table: Table, figures: Sequence[Figure], titles: Sequence[Row]) -> None:
    table.spell_by(titles[-1] if titles else None, {figure.place for figure in figures})


@cached_by_file
def read_svensson(path: Path, day: Day) -> Fit:
    """The six parameters, with the betas turned from per cent into decimals."""
    table = Table(path, day.sheet)
    figures, titles, _, _ = find_figures(table, day, None, parameters=True)
    own = {name: [figure for figure in figures if plain_name(figure.name) == name] for name in SVENSSON_KEYS}
    for name, found in own.items():
        if not found:
            table.refuse(f"has no {name.upper()} on that date, only {listed([figure.name for figure in figures], 20)}")
    used = [figure for found in own.values() for figure in found]
    _spell(table, used, titles)
    blank = [name for name, found in own.items() if all(is_missing(figure.text) for figure in found)]
    if len(blank) == len(own):
        table.refuse("has no parameters on that date, perhaps a holiday; choose another", used[0].row.line)
    parameters: dict[str, float] = {}
    for name, found in own.items():
        figure = _agreed(table, found)
        if name in blank and "tau2" in blank and (name == "beta3" or parameters.get("beta3") == 0):
            parameters[name] = 0.0
            table.note("has no second hump on that date, so the curve is Nelson and Siegel's.", figure.row.line)
        else:
            quote = Quote(0, table.number(figure.row, figure.place), "%" in figure.text)
            parameters[name] = quote.decimal(name.startswith("beta"))
    rates, unused = {}, []
    for figure in figures:
        series = figure.label.series if figure.label else Series()
        if series.publisher and series.kind == ZERO and table.spelling.is_number(figure.text):
            quote = _quote(table, figure)
            rates[quote.years] = quote.decimal(True)
        elif plain_name(figure.name) not in own:
            unused.append(figure)
    _note_unused(table, unused)
    return Fit(parameters, rates, table.notes)


@cached_by_file
def read_quotes(path: Path, day: Day, column: str | int | None, kind: str) -> Quotes:
    """Rates of one kind, zero or par, in order of maturity."""
    table = Table(path, day.sheet)
    figures, titles, column, down = find_figures(table, day, column)
    series = _chosen_series(table, figures, column, kind)
    if series.kind is None:
        _judge_titles(table, titles, kind)
    by_maturity: dict[float, list[Figure]] = {}
    unused, blank = [], []
    for figure in figures:
        if not figure.label or figure.label.series.name != series.name:
            unused.append(figure)
        elif is_missing(figure.text) and not down:
            blank.append(figure)
        else:
            by_maturity.setdefault(round(figure.label.years, 9), []).append(figure)
    if not by_maturity:
        table.refuse("has no rates on that date, perhaps a holiday; choose another", blank[0].row.line)
    if column is None and series.publisher is None:
        _refuse_strays(table, unused, by_maturity)
    if blank:
        table.note(f"has no rate on that date for {listed([figure.name for figure in blank])}.", blank[0].row.line)
    _note_unused(table, unused)
    if not down:
        _spell(table, [found[0] for found in by_maturity.values()], titles)
    quotes = [_quote(table, _agreed(table, found)) for found in by_maturity.values()]
    if series.publisher is None or series.compounding is None:
        series = _with_conventions(series, titles, {found[0].place for found in by_maturity.values()})
    return Quotes(sorted(quotes), series, table.notes)


def _with_conventions(series: Series, titles: Sequence[Row], places: set[int]) -> Series:
    """Add what a title, or a row of headings over every one of the rates, says of their unit and compounding."""
    stated: list[Series] = []
    for row in titles:
        texts = ["".join(row.cells)] if sum(map(bool, row.cells)) == 1 else map(row.cell, places)
        if len(said := set(map(conventions, texts))) == 1:
            stated += said
    return series._replace(
        scale=next((said.scale for said in stated if said.scale), None),
        compounding=next((said.compounding for said in stated if said.compounding), None),
    )


def _quote(table: Table, figure: Figure) -> Quote:
    years, series = figure.label or (0, Series())
    rate, signed = table.number(figure.row, figure.place), "%" in figure.text
    # A publisher's unit is only a default: the figures may have been converted since.
    stated = None if signed or series.publisher else series.scale
    return Quote(years, rate * (stated or 1), signed or stated is not None)


def _note_unused(table: Table, figures: Sequence[Figure]) -> None:
    names = [
        figure.label.series.name if figure.label and figure.label.series.publisher else figure.name
        for figure in figures
        if not is_missing(figure.text)
    ]
    if names:
        table.note(f"not used: {listed(names)}.")


def _refuse_kind(table: Table, found: str, wanted: str, sign: str) -> None:
    advice = f'; set model.rate.kind = "{_CURVE_FOR[found]}"' if found in _CURVE_FOR else ""
    table.refuse(f"holds {found} ({sign}), and a {_CURVE_FOR[wanted]} needs {wanted}{advice}")


def _chosen_series(table: Table, figures: Sequence[Figure], column: str | int | None, kind: str) -> Series:
    """The series that `column` names, or else the only one that can be of this kind."""
    known = {figure.label.series.name: figure.label.series for figure in figures if figure.label}
    if not known:
        names = listed([figure.name for figure in figures], 20)
        table.refuse("holds no rates by maturity" + (f"; it has: {names}" if names else ""))
    if column is not None:
        named = [series for name, series in known.items() if name and plain_name(name) == plain_name(str(column))]
        if not named:
            choice = f", or set it to one of: {', '.join(filter(None, known))}" if any(known) else ""
            table.refuse(f"has a row for each date and maturities across; leave out model.rate.column{choice}")
    else:
        named = list(known.values())
    fitting = [series for series in named if series.kind == kind] or [series for series in named if not series.kind]
    if not fitting:
        sign = ", ".join(series.name for series in named if series.kind == named[0].kind)
        _refuse_kind(table, str(named[0].kind), kind, sign or "by its heading")
    if len(fitting) > 1 and "" not in known:
        table.refuse(f"has several curves; set model.rate.column to one of: {', '.join(s.name for s in fitting)}")
    return min(fitting, key=lambda series: series.name)


def _refuse_strays(table: Table, unused: Sequence[Figure], by_maturity: dict[float, list[Figure]]) -> None:
    """A figure whose heading may be a misspelt maturity of this curve is not left out."""
    for figure in unused:
        if figure.label:
            stray = figure.label.series.kind is None and round(figure.label.years, 9) not in by_maturity
        else:
            stray = re.fullmatch(r"\W*\d+([.,]\d+)?\W*[^\W\d]*\W*(\d\W*)?", figure.name) is not None
        if stray and table.spelling.is_number(figure.text):
            table.refuse(
                f"'{figure.name}' is not written like the other maturities; write it as '2 Yr' or '6 Mo', "
                "or remove the column"
            )


def _judge_titles(table: Table, titles: Sequence[Row], kind: str) -> None:
    """The Bank of England's sheets of spot, forward, real and inflation curves differ in their titles alone."""
    for row in titles:
        title = " ".join(filter(None, row.cells)) if sum(map(bool, row.cells)) == 1 else ""
        spot = re.search(r"\b(spot|zero.coupon) curve", title, re.IGNORECASE)
        if re.search(r"\bforward curve", title, re.IGNORECASE) and not re.search("spot|zero", title, re.IGNORECASE):
            _refuse_kind(table, "forward rates", kind, f"'{title}'")
        if spot and kind != ZERO:
            _refuse_kind(table, ZERO, kind, f"'{title}'")
        if re.search(r"\b(real|inflation)\b.*\bcurve", title, re.IGNORECASE):
            table.note(f"'{title}' does not look like a curve of nominal interest rates.", row.line)
