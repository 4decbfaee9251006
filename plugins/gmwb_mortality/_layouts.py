"""Life tables in CSV or XLSX: the Society of Actuaries' export, and plain columns such as Social Security's."""

import re
from collections.abc import Sequence

from gmwb_core import InputError
from gmwb_core.tables import Row, Table, plain_name

from ._life_table import Block, LifeTable, check_content

_AGES = ("age", "x", "ages", "attainedage", "exactage", "age(x)", "alter", "âge")
_RATES = ("q(x)", "qx", "q", "mortality", "mortalityrate", "deathprobability", "probability", "rate")
_OTHER_FUNCTIONS = re.compile(r"[ldepmt]\(?x\)?|.*(improvement|scale|surviv).*")


def is_soa_export(table: Table) -> bool:
    return table.below(lambda names: "row\\column" in names)[0] is not None


def read_soa_export(table: Table) -> list[Block]:
    blocks: list[Block] = []
    title, second_axis = "", None
    header: Row | None = None
    rates: dict[int, dict[int, float]] = {}
    for row in table.rows():
        first = next(place for place, cell in enumerate(row.cells) if cell)
        label, entry = plain_name(row.cells[first]), row.cell(first + 1)
        if label == "contenttype:":
            check_content(str(table.path), entry)
        elif label == "scalingfactor:" and entry and table.number(row, first + 1):
            table.refuse("has a scaling factor other than 0, which is not supported", row.line)
        elif label == "tabledescription:":
            title, header = entry, None
        elif label.endswith(">axisname:"):
            second_axis = row.cell(first + 2) or None
        elif label == "row\\column":
            header, rates = row, {}
            blocks.append(Block(title, second_axis, rates))
        elif header and table.spelling.is_number(label):
            places = [
                place
                for place in range(first + 1, len(row.cells))
                if row.cells[place] and not header.cell(place)[:1].isalpha()
            ]
            rates[_whole(table, row, first)] = {_whole(table, header, p): table.number(row, p) for p in places}
    return blocks


def _whole(table: Table, row: Row, place: int) -> int:
    number = table.number(Row(row.line, [cell.rstrip("+") for cell in row.cells]), place)
    if number % 1:
        table.refuse(f"{number:g} should be a whole number", row.line)
    return int(number)


def read_columns(table: Table, year: int | None, column: str | int | None, divisor: float) -> LifeTable:
    """A column of ages, one or more of probabilities, and perhaps one of calendar years."""
    header, rows = table.below(lambda names: any(name in _AGES for name in names) and sum(map(bool, names)) > 1)
    body = [row for row in rows if any(map(table.spelling.is_number, row.cells)) and sum(map(bool, row.cells)) > 1]
    if not body:
        table.refuse("holds no rows of an age and a death probability")
    if header is None:
        header, body = _unnamed(table, body)
    names = [plain_name(cell) for cell in header.cells]
    age = next(place for place, name in enumerate(names) if name in _AGES)
    rate = _rate_column(table, header, names, column)
    if "year" in names:
        body = _of_year(table, body, names.index("year"), year)
    elif year is not None:
        raise InputError(f"mortality.year: {table.path} has no column of years; leave the key out")
    divisor = 100 if divisor == 1 and re.search("%|percent", names[rate]) else divisor
    rates: dict[int, float] = {}
    for row in body:
        if not row.cell(rate) or plain_name(row.cell(age)) in ("total", "sum"):
            continue
        probability = table.number(row, rate) / (1 if "%" in row.cell(rate) else divisor)
        if rates.setdefault(_whole(table, row, age), probability) != probability:
            table.refuse(f"age {row.cell(age)} appears again, with another probability", row.line)
    _check_plausible(table, rates)
    return LifeTable(str(table.path), rates)


def _unnamed(table: Table, body: list[Row]) -> tuple[Row, list[Row]]:
    """Two columns under no heading that we know are age and probability."""
    used = sorted({place for row in body for place, cell in enumerate(row.cells) if cell})
    if len(used) != 2:
        table.refuse("has no column named age, and more than two columns; name the column of ages 'age'")
    above = [row for row in table.rows() if row.line < body[0].line and row.cell(used[0])]
    cells = [""] * (used[1] + 1)
    cells[used[0]], cells[used[1]] = "age", (above[-1].cell(used[1]) if above else "") or "q"
    return Row(0, cells), body


def _rate_column(table: Table, header: Row, names: Sequence[str], column: str | int | None) -> int:
    if column is not None:
        return table.column(header, str(column), "mortality.column")
    others = [place for place, name in enumerate(names) if name and name not in (*_AGES, "year")]
    known = [place for place in others if re.sub(r"\(?(in)?(%|percent)\)?", "", names[place]) in _RATES]
    if len(known) == 1 or (len(others) == 1 and not _OTHER_FUNCTIONS.fullmatch(names[others[0]])):
        return (known or others)[0]
    listing = ", ".join(header.cells[place] for place in others)
    table.refuse(f"set mortality.column to the column of death probabilities; it has: {listing}")


def _of_year(table: Table, body: list[Row], place: int, year: int | None) -> list[Row]:
    body = [row for row in body if plain_name(row.cell(place)) not in ("total", "sum")]
    years = [_whole(table, row, place) for row in body]
    if year is None and len(set(years)) == 1:
        return body
    if year not in years:
        cause = "has several years" if year is None else f"has no year {year}"
        table.refuse(f"{cause}; set mortality.year to one of {', '.join(map(str, sorted(set(years))))}")
    return [row for row, own in zip(body, years, strict=True) if own == year]


def _check_plausible(table: Table, rates: dict[int, float]) -> None:
    """Catch what is in range and yet no life table: per cent at young ages, or an improvement scale."""
    if not rates:
        table.refuse("holds no death probabilities")
    working_ages = [rate for age, rate in rates.items() if 10 <= age <= 70]
    if working_ages and min(working_ages) > 0.1 and max(rates.values()) <= 1:
        table.refuse(
            f"even its lowest rate up to age 70 is {min(working_ages):g}, which looks like per cent; "
            'set mortality.units = "percent", or give such probabilities as the list mortality.q'
        )
    adults = [rates[age] for age in sorted(rates) if age >= 50]
    if len(adults) > 20 and adults[-1] < 0.5 * max(adults[:10]):
        table.refuse("its rates fall with age, as an improvement scale does; they are not death probabilities")
