"""Plain tables: a column of ages, columns of numbers, and perhaps columns of years and of labels such as the sex."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gmwb_core import InputError
from gmwb_core.tables import Row, Table, plain_name

from ._blocks import Column

_AGE_HEADING = re.compile(
    r"(attained|exact|vollendetes)?(ages?|alter|âge|edad|età|leeftijd|x)(group|interval)?(in)?(years|jahren)?,?x?"
    r"(\(.*\))?"
)
_YEAR_HEADINGS = ("year", "calendaryear", "jahr", "année")
_AGE = re.compile(
    r"(?:age|y)?(?P<start>\d{1,3})(?:[.,]0+)?(?:(?:-|–|—|to|bis)(?P<end>\d{1,3}))?(?:years?|jahre?|ans?)?"
    r"(?P<open>\+|(?:and|or|&)(?:over|older|above|more|up)|und(?:älter|mehr)|(?:et|ou)plus)?[*.]*"
)
_INFANTS = re.compile(r"(<|under|unter|lessthan)1(year|jahr)?")
_MISSING = re.compile(r"[-–—.:…]*|#?n/?a", re.IGNORECASE)
_YEAR = re.compile(r"((?:18|19|2[01])\d\d)(?:[.,]0+)?\+?")
_MOST_HEADING_ROWS = 4
_OLDEST = 150

# Given each column's headings, lowest first, the places of those that may be meant.
Chooser = Callable[[dict[int, tuple[str, ...]]], list[int]]


class _Ages(NamedTuple):
    start: int
    end: int | None = None
    is_open: bool = False


def read_column(
    table: Table, year: int | None, column: str | int | None, choose: Chooser, what: str, divisor: float = 1
) -> Column:
    """The column of `what` that `column` names, or else the one that `choose` finds.

    `divisor` is for cells without a per cent sign; if it is 1, the headings may give another.
    """
    heads, body = _split(table)
    headings = {
        place: tuple(row.cell(place) for row in reversed(heads) if row.cell(place))
        for place in sorted({place for row in [*heads, *body] for place, cell in enumerate(row.cells) if cell})
    }
    ages = [place for place, names in headings.items() if any(map(_is_age_heading, names))]
    years = [place for place, names in headings.items() if any(plain_name(name) in _YEAR_HEADINGS for name in names)]
    others = {place: names for place, names in headings.items() if place not in ages + years}
    labels = [place for place in others if _repeats_labels(body, place)]

    for label in labels:
        if rows := [row for row in body if column and plain_name(row.cell(label)) == plain_name(str(column))]:
            body, column = rows, None
            del others[label]
    if year is not None and not years:
        places = [place for place, names in others.items() if str(year) in names]
        if not places:
            raise InputError(f"mortality.year: {table.path} has no column of years, and none named {year}")
        others = {place: others[place] for place in places}
        choose, year = list, None
    place = _chosen(table, heads, {p: n for p, n in others.items() if p not in labels}, column, choose, what)
    if place in ages + years:
        table.refuse(f"mortality.column: column {place + 1} holds ages or years, not {what}")
    if unused := [_name(other, names) for other, names in others.items() if other != place]:
        table.note(f"column {_name(place, headings.get(place, ()))} is read; not used: {_some(unused)}")

    age = _beside(ages, place)
    if years:
        body = _of_year(table, body, _beside(years, place), age, year)
    table.spell_by(heads[-1], [place])
    names = headings.get(place, ())
    return _read(table, body, age, place, names, _divisor(names) if divisor == 1 else divisor, labels)


def read_years_across(table: Table) -> dict[int, dict[int, float]] | None:
    """Numbers by age and year, if calendar years head the columns. A first row such as "≤ 20" serves all below it."""
    header, below = table.below(lambda names: sum(bool(_YEAR.fullmatch(name)) for name in names) > 1)
    if header is None:
        return None
    names = [plain_name(cell) for cell in header.cells]
    years = {place: int(found[1]) for place, name in enumerate(names) if (found := _YEAR.fullmatch(name))}
    if sorted(years.values()) != list(range(min(years.values()), max(years.values()) + 1)):
        table.refuse("needs one column for each calendar year, with none left out or repeated", header.line)
    rows, first = list(below), min(years)
    named = [place for place, cell in enumerate(header.cells) if _is_age_heading(cell)]
    age = named[0] if named else max(first - 1, 0)
    if age in years:
        table.refuse("needs a column of ages before those of the years", header.line)
    if others := [cell for place, cell in enumerate(header.cells) if cell and place not in (age, *years)]:
        table.note(f"columns without a year are not used: {_some(others)}")
    table.spell_by(header, years)
    divisor = _divisor([header.cell(age)])
    numbers: dict[int, dict[int, float]] = {}
    for row in rows:
        youngest = re.fullmatch(r"(?:≤|<=)\s*(\d{1,3})", row.cell(age))
        ages = _Ages(0, int(youngest[1])) if youngest else _ages(row.cell(age))
        if ages is None:
            if any(table.spelling.is_number(row.cell(place)) for place in years):
                table.refuse(f"'{row.cell(age)}' should be a whole age", row.line)
            continue
        if not youngest and ages.end not in (None, ages.start):
            table.refuse(f"'{row.cell(age)}' is a group of ages; a row for each age is needed", row.line)
        own = {
            year: table.number(row, place) / (1 if "%" in row.cell(place) else divisor) for place, year in years.items()
        }
        for each in range(ages.start, (_OLDEST if ages.is_open else ages.end or ages.start) + 1):
            if numbers.setdefault(each, own) != own:
                table.refuse(f"age {each} appears again, with other numbers; keep one table a sheet", row.line)
    return numbers or table.refuse("holds no rows of a whole age and numbers")


def _is_age_heading(cell: str) -> bool:
    return bool(_AGE_HEADING.fullmatch(plain_name(cell)))


def _ages(cell: str) -> _Ages | None:
    text = re.sub(r"\s", "", cell).casefold()
    if found := _AGE.fullmatch(text):
        return _Ages(int(found["start"]), int(found["end"]) if found["end"] else None, bool(found["open"]))
    return _Ages(0) if _INFANTS.fullmatch(text) else None


def _split(table: Table) -> tuple[list[Row], list[Row]]:
    """The rows of headings, from the one that names the ages, and the rows below them."""
    header, below = table.below(lambda names: any(map(_is_age_heading, names)) and sum(map(bool, names)) > 1)
    rows = list(below)
    if header is None:
        return _unnamed(table, rows)
    ages = [place for place, cell in enumerate(header.cells) if _is_age_heading(cell)]
    start = next((n for n, row in enumerate(rows) if any(_ages(row.cell(place)) for place in ages)), None)
    if start is None:
        table.refuse("holds no rows of a whole age and a number")
    more = itertools.takewhile(
        lambda row: sum(map(bool, row.cells)) > 1 and not any(map(_is_measurement, row.cells)),
        rows[: min(start, _MOST_HEADING_ROWS)],
    )
    heads = [header, *more]
    return heads, rows[len(heads) - 1 :]


def _is_measurement(cell: str) -> bool:
    return bool(re.fullmatch(r"\d*[.,]\d+\s*%?", cell))


def _unnamed(table: Table, rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Two columns under no heading that we know are the age and its number."""
    numeric = [row for row in rows if any(map(table.spelling.is_number, row.cells)) and sum(map(bool, row.cells)) > 1]
    if not numeric:
        table.refuse("holds no rows of an age and a number")
    used = sorted({place for row in numeric for place, cell in enumerate(row.cells) if cell})
    if len(used) != 2:
        table.refuse("has no column named age, and more than two columns; name the column of ages 'age'")
    above = [row for row in rows if row.line < numeric[0].line and row.cell(used[0])]
    if above and re.search("duration|policyyear", plain_name(above[-1].cell(used[0]))) and above[-1].cell(used[1]):
        table.refuse(f"goes by '{above[-1].cell(used[0])}', not by age; give such numbers as the list mortality.q")
    cells = [""] * (used[1] + 1)
    cells[used[0]], cells[used[1]] = "age", (above[-1].cell(used[1]) if above else "") or "q"
    return [Row(numeric[0].line - 1, cells)], [row for row in rows if row.line >= numeric[0].line]


def _repeats_labels(body: list[Row], place: int) -> bool:
    """Whether a column sorts the rows into groups, as one of sexes does."""
    cells = [row.cell(place) for row in body if row.cell(place)]
    return len(set(cells)) * 2 <= len(cells) > len(body) / 2 and all(cell[0].isalpha() for cell in cells)


def _chosen(
    table: Table,
    heads: list[Row],
    headings: dict[int, tuple[str, ...]],
    column: str | int | None,
    choose: Chooser,
    what: str,
) -> int:
    if column is None:
        places = choose(headings)
    else:
        wanted = str(column)
        # Letter case first, as it is all that tells lx from Lx.
        places = (
            [place for place, names in headings.items() if wanted in names[:1]]
            or [place for place, names in headings.items() if plain_name(wanted) in map(plain_name, names[:1])]
            or [place for place in table.columns_under(heads[-1], wanted) if place in headings]
        )
        if wanted.isdecimal() or not places:
            return table.column(heads[-1], wanted, "mortality.column")
        headings = {place: headings[place] for place in places}
        places = choose(headings) if len(places) > 1 else places
    if len(places) != 1:
        listing = ", ".join(_name(place, names) for place, names in headings.items())
        if len(set(headings.values())) < len(headings):
            listing = ", ".join(f"{place + 1} ({' '.join(names[::-1])})" for place, names in headings.items())
        table.refuse(f"set mortality.column to the heading or position of the {what}; it has: {listing}")
    return places[0]


def _name(place: int, headings: Sequence[str]) -> str:
    return " ".join(" ".join(headings[::-1]).split()) or str(place + 1)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _beside(keys: list[int], place: int) -> int:
    """Of tables side by side, each has its own ages and years, on its left."""
    return max((key for key in keys if key < place), default=keys[0])


def _divisor(headings: Sequence[str]) -> float:
    text = plain_name(" ".join(headings))
    if power := re.search(r"(?:per|^|[*×])1[,.']?(000|00[,.']?000|0[,.']?000)(?!\d)", text):
        return float("1" + re.sub(r"\D", "", power[1]))
    return 1000 if re.search("‰|permille|perthousand", text) else 100 if re.search("%|percent", text) else 1


def _of_year(table: Table, body: list[Row], place: int, age: int, year: int | None) -> list[Row]:
    """The rows of that year, or of a period such as 2000-2004 that holds it, and the rows that have no year."""
    periods: dict[int, range] = {}
    for row in body:
        if found := re.fullmatch(r"(\d{1,4})(?:[.,]0+)?(?:\s*[-–/]\s*(\d{4}))?", row.cell(place)):
            periods[row.line] = range(int(found[1]), int(found[2] or found[1]) + 1)
        elif _ages(row.cell(age)) and not row.cell(place)[:1].isalpha():
            table.refuse(f"column {place + 1}: '{row.cell(place)}' is no year", row.line)
    known = sorted(set(periods.values()), key=lambda period: period.start)
    fitting = [period for period in known if year is None or year in period]
    if len(fitting) > 1:
        fitting = [period for period in fitting if period.start == year]
    if len(fitting) != 1:
        cause = "has several years" if year is None else f"has no year {year}"
        table.refuse(f"{cause}; set mortality.year to one of {', '.join(str(period.start) for period in known)}")
    if without := [str(row.line) for row in body if row.line not in periods]:
        table.note(f"lines without a year are not used: {_some(without)}")
    return [row for row in body if periods.get(row.line) == fitting[0]]


def _read(
    table: Table, body: list[Row], age: int, place: int, headings: tuple[str, ...], divisor: float, labels: list[int]
) -> Column:
    numbers: dict[int, float] = {}
    open_age, unused = None, []
    for row in body:
        ages, cell = _ages(row.cell(age)), row.cell(place)
        if ages is None and table.spelling.is_number(row.cell(age)):
            table.refuse(f"{row.cell(age)} should be a whole age", row.line)
        if ages is None or _MISSING.fullmatch(cell):
            unused.append(str(row.line))
            continue
        # 65-66 is one year of age. If it were two, the next row would start at 67, and leave a gap that is refused.
        if ages.end not in (None, ages.start, ages.start + 1):
            table.refuse(f"is abridged: '{row.cell(age)}' is a group of ages; a row for each age is needed", row.line)
        number = table.number(row, place) / (1 if "%" in cell else divisor)
        if numbers.setdefault(ages.start, number) != number:
            groups = sorted({other.cell(label) for label in labels for other in body} - {""})
            remedy = f"set mortality.column to one of: {_some(groups)}" if len(groups) > 1 else "keep one table a file"
            table.refuse(f"age {row.cell(age)} appears again, with another number; {remedy}", row.line)
        open_age = ages.start if ages.is_open else open_age
    if not numbers:
        table.refuse(f"column {place + 1} holds no numbers by age")
    if unused:
        table.note(f"lines without an age or a number are not used: {_some(unused)}")
    return Column(headings, dict(sorted(numbers.items())), open_age)
