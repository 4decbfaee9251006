"""Where a grid's figures are in its file, and the expiry that each heading means."""

import datetime
import itertools
import re
from typing import NamedTuple

from gmwb_core.tables import Row, Table, date_readings, plain_name

from .market import DAYS_A_YEAR
from .titles import is_hole, listing, read_dates

# A unit's length, as years over a count. The German initials are for Tage and Jahre.
_UNITS = {"d": (1, DAYS_A_YEAR), "t": (1, DAYS_A_YEAR), "w": (7, DAYS_A_YEAR), "m": (1, 12), "y": (1, 1), "j": (1, 1)}
_TERM = re.compile(r"(\d+(?:[.,]\d+)?)(d(?:ays?)?|t(?:age?)?|w(?:ks?|eeks?)?|m(?:os?|ths?|onths?)?|y(?:rs?|ears?)?|j)")
_EXPIRY = re.compile(r"expir|exdate|maturit|tenor|^term|^t$|^ttm|^days|^months|^years")
_STRIKE = re.compile(r"strike|moneyness|delta|^k$|k/[sf]")
_FIGURE = re.compile(r"(?:(?:impl(?:ied)?)?vol(?:atility)?|iv|price|call|put)s?\W*")
_FORWARD = re.compile(r"(?:forward|fwd)s?(?:price)?")
_LONGEST_YEARS = 50


class Cell(NamedTuple):
    """One figure, with the texts of its strike and its expiry."""

    row: Row
    place: int
    strike: str
    expiry: str


class Layout(NamedTuple):
    """A grid's figures and stated forwards, with the words that head its strikes, expiries and figures."""

    header: Row
    cells: list[Cell]
    forwards: list[Cell]
    strike_heading: str
    expiry_heading: str
    figure_heading: str = ""


def layout_of(table: Table) -> Layout:
    """A grid with expiries across or down, or a list with a row for each figure."""
    header, rows = table.below(lambda names: _list_places(list(names)) is not None)
    if header and (places := _list_places([plain_name(cell) for cell in header.cells])):
        strike, expiry, figure = places
        table.spell_by(header, places)
        if unused := [cell for place, cell in enumerate(header.cells) if cell and place not in places]:
            table.note(f"has columns that are not used: {listing(unused)}")
        cells = [Cell(row, figure, row.cell(strike), row.cell(expiry)) for row in rows if not is_hole(row.cell(figure))]
        return Layout(header, cells, [], *(header.cell(place) for place in places))
    return _crossed(table)


def _list_places(names: list[str]) -> list[int] | None:
    tests = (_STRIKE.search, _EXPIRY.search, _FIGURE.fullmatch)
    places = [[place for place, name in enumerate(names) if test(name)] for test in tests]
    firsts = [own[0] for own in places if len(own) == 1]
    return firsts if len(set(firsts)) == len(tests) else None


def _crossed(table: Table) -> Layout:
    rows = list(table.rows())
    start, side = _corner(table, rows)
    header, body = rows[start], rows[start + 1 :]
    named = [place for place, cell in enumerate(header.cells) if _STRIKE.search(plain_name(cell))]
    side = named[0] if named else side
    corner, width = header.cell(side), max(len(row.cells) for row in rows[start:])
    named_down = _EXPIRY.search(plain_name(re.split(r"[\\/]", corner)[0]))
    across = any(_is_term(cell) or re.search(r"\d[-/.]\w+[-/.]\d", cell) for cell in header.cells[side + 1 :])
    turned = not across and bool(named_down or any(_is_term(row.cell(side)) for row in body))

    places, unused = [], []
    for place in (*range(side), *range(side + 1, width)):
        if _is_label(header.cell(place)):
            places.append(place)
        elif header.cell(place):
            unused.append(header.cell(place))
        elif place > side and (stray := next((r for r in body if re.match(r"[\d.,]+%?$", r.cell(place))), None)):
            table.refuse(f"column {place + 1} has a figure but no heading", stray.line)
        elif any(row.cell(place) for row in body):
            unused.append(f"column {place + 1}")
    if unused := [name for name in unused if not (turned and _FORWARD.fullmatch(plain_name(name)))]:
        table.note(f"has columns that are not used: {listing(unused)}")
    table.spell_by(header, [side, *places])

    cells, forwards, skipped = [], [], []
    for row in body:
        label, filled = row.cell(side), [place for place in places if not is_hole(row.cell(place))]
        if _FORWARD.fullmatch(plain_name(label)) and not turned:
            forwards += [Cell(row, place, label, header.cell(place)) for place in filled]
        elif not label and any(table.spelling.is_number(row.cell(place)) for place in filled):
            table.refuse(f"has figures but no {'expiry' if turned else 'strike'}", row.line)
        elif not (filled and _is_label(label)):
            skipped.append(row.line)
        elif turned:
            cells += [Cell(row, place, header.cell(place), label) for place in filled]
            own = [place for place, name in enumerate(header.cells) if _FORWARD.fullmatch(plain_name(name))]
            forwards += [Cell(row, place, "", label) for place in own if not is_hole(row.cell(place))]
        else:
            cells += [Cell(row, place, label, header.cell(place)) for place in filled]
    if skipped:
        table.note(f"has lines with no quote, which are not used: {listing(skipped)}")
    if empty := [header.cell(place) for place in sorted(set(places) - {cell.place for cell in cells})]:
        table.note(f"has no quote under {listing(empty)}")
    return Layout(header, cells, forwards, corner, corner)


def _corner(table: Table, rows: list[Row]) -> tuple[int, int]:
    """The header's place among the rows, and the column of the labels: the header is the last row of labels before
    the first that has a label of its own and figures."""
    header = None
    for index, row in enumerate(rows):
        side = next(place for place, cell in enumerate(row.cells) if cell)
        first, *rest = row.cells[side:]
        is_data = _is_axis_label(table, first) and any(map(table.spelling.is_number, rest))
        if header is not None and is_data and any(map(_is_label, rows[header].cells[side + 1 :])):
            if side or not _is_axis_label(table, rows[header].cell(0)) or not table.spelling.is_number(first):
                return header, side
            if date_readings(rows[header].cell(0)) and not table.spelling.is_number(rows[header].cell(0)):
                return header, side
            break
        if any(_is_axis_label(table, cell) for cell in row.cells[1:]) and not _FORWARD.fullmatch(plain_name(first)):
            header = index
    table.refuse(
        "is neither an option chain, with columns for the bid and the ask, nor a grid, with a header of expiries "
        "above rows that start with a strike"
    )


def _is_label(text: str) -> bool:
    """Whether a text is meant as a strike or an expiry, even if it is misspelt."""
    return plain_name(text) == "atm" or bool(re.search(r"\d", text))


def _is_axis_label(table: Table, text: str) -> bool:
    is_date = len(text) < 30 and ":" not in text[:10] and date_readings(text)
    return bool(table.spelling.is_number(text) or _is_term(text) or is_date or plain_name(text) == "atm")


def _is_term(text: str) -> bool:
    return bool(text) and not text.startswith("-") and not _TERM.sub("", plain_name(text))


def expiries_of(table: Table, layout: Layout, titles: list[str]) -> dict[str, float | datetime.date]:
    """The years or the day that each expiry's text means."""
    lines = {cell.expiry: cell.row.line for cell in itertools.chain(layout.forwards, layout.cells)}
    dates = read_dates(table, (text for text in lines if not _is_term(text)))
    words = " ".join([*titles[-1:], layout.expiry_heading]).casefold()
    units = set(re.findall(r"(?<![a-z])(day|week|month|year)s\b", words))
    length, count = _UNITS[next(iter(units))[0] if len(units) == 1 else "y"]
    expiries: dict[str, float | datetime.date] = dict(dates)
    bare = []
    for text in sorted(lines.keys() - dates.keys()):
        if _is_term(text):
            terms = [(float(n.replace(",", ".")), *_UNITS[unit[0]]) for n, unit in _TERM.findall(plain_name(text))]
            expiries[text] = sum(number * own_length / own_count for number, own_length, own_count in terms)
            continue
        try:
            # No expiry is a thousand years away, so a lone mark is a decimal one.
            bare.append(float(text.replace(",", ".")))
        except ValueError:
            table.refuse(f"has '{text}' for an expiry; write it as 13D, 6M, 2Y, a number of years or a date")
        expiries[text] = bare[-1] * length / count
    whole = bool(bare) and all(number.is_integer() for number in bare)
    like_months = whole and 12 in bare and all(number < 3 or number % 3 == 0 for number in bare)
    if bare and len(units) != 1 and (like_months or not max(bare) <= _LONGEST_YEARS):
        table.refuse(
            f"has expiries of {listing(f'{number:g}' for number in sorted(bare))}, which look like months or days; "
            "give their unit, as in 30D, 12M or 12Y",
            layout.header.line,
        )
    return expiries
