"""From what a file holds to a life table: which function it is, and how that gives death probabilities."""

import itertools
import math
import re
from collections.abc import Sequence

from gmwb_core import InputError
from gmwb_core.tables import Table, plain_name

from ._blocks import Block
from ._columns import read_column
from ._life_table import ByAge, LifeTable
from ._select import aligned

# The Society of Actuaries' content types that are rates of death, by words of their names.
_MORTALITY_WORDS = ("mortality", "lifetable", "cso", "cet", "grouplife")
_OTHER_SYMBOLS = r"[det]x|(mu|μ)x?"
# Lx is the years lived, unless it is only lx with a capital.
_YEARS_LIVED = re.compile(r"L_?\(?x\)?")
# What a heading says that its column holds, in the order in which they are tried and preferred.
_FUNCTIONS = {
    "other": rf"{_OTHER_SYMBOLS}|.*(improvement|scale$|factor|remarri|lapse|withdraw|expectan).*",
    "q": r"q[xy]?|mortality(rate)?|rate|probability|(death|sterbe)(probabilit|wahrscheinlichkeit).*"
    r"|probabilityof(death|dying).*",
    "p": r"px",
    "l": r"l[xy]?|(numberof)?(survivors|lives).*|numbersurviving.*|überlebende.*",
    "m": r"mx|central(death|mortality)rate.*",
}
_UNITS = re.compile(r"(in)?(%|percent|‰|permille|perthousand)|(per)?10{3,5}(?!\d)|[(),*×]|^[1n](?=[qmp]\(?x)")
# Headings such as qy, qx2012 or qx male, which are death probabilities as much as qx is.
_ANOTHER_Q = re.compile(r"q[xy]?(\d.*|[mfw]|(fe)?males?|(wo)?men|unisex)?")
# A table that closes sooner does so for want of data, not because nobody lives longer.
_CLOSING_AGE = 100
_SURVIVORS = "holds survivors, which are converted: q(x) = 1 - l(x + 1) / l(x)"


def from_columns(table: Table, year: int | None, column: str | int | None, divisor: float) -> LifeTable:
    source = str(table.path)
    read = read_column(table, year, column, _likeliest, "death probabilities", divisor)
    function, heading, rates = _function(read.headings), " ".join(read.headings[::-1]), dict(read.numbers)
    if function == "other":
        if column is None or re.fullmatch(_OTHER_SYMBOLS, _bare(read.headings[0])):
            table.refuse(f"its column '{heading}' does not hold death probabilities; if it does, name it qx")
        table.note(f"column '{heading}' is taken as death probabilities, though its heading suggests otherwise")
    if function == "l" and _YEARS_LIVED.fullmatch(read.headings[0]) and not _is_radix(rates[min(rates)]):
        table.refuse(f"its column '{heading}' holds years lived; if it holds survivors, name it lx")
    _refuse_abridged(source, rates)
    if function == "l" or (function is None and _falls(rates) and _is_radix(rates[min(rates)])):
        rates = _from_survivors(source, rates)
        table.note(_SURVIVORS)
    elif function == "p":
        rates = {age: 1 - rate for age, rate in rates.items()}
        table.note(f"'{heading}' is taken as the chance of surviving a year: q = 1 - p")
    elif function == "m":
        if any(not 0 <= rate <= 1 for age, rate in rates.items() if age < 90):
            table.refuse(f"'{heading}' holds no central death rates as decimals; set mortality.units")
        rates = {age: -math.expm1(-max(rate, -1)) for age, rate in rates.items()}
        table.note(f"'{heading}' is taken as central death rates: q = 1 - exp(-m)")
    elif _falls(rates) and rates[min(rates)] > 0.5:
        table.refuse(f"'{heading}' falls with age, as survivors do; if it holds them name it lx, or px for 1 - q")
    if read.open_age is not None and read.open_age < _CLOSING_AGE and rates.get(read.open_age) == 1 and len(rates) > 1:
        del rates[read.open_age]
        table.note(f"the 1 for ages {read.open_age} and over is no probability for one year, and is not used")
    return LifeTable(source, _without_padding(rates), remarks=tuple(table.notes), has_units=True)


def _bare(heading: str) -> str:
    return _UNITS.sub("", plain_name(heading).replace(",", ""))


def _function(headings: Sequence[str]) -> str | None:
    found = (name for heading in headings for name, form in _FUNCTIONS.items() if re.fullmatch(form, _bare(heading)))
    return next(found, None)


def _likeliest(headings: dict[int, tuple[str, ...]]) -> list[int]:
    """The columns that death probabilities are best taken from."""
    functions = {place: _function(names) for place, names in headings.items()}
    unknown = [place for place, function in functions.items() if function is None]
    for wanted in "qplm":
        if places := [place for place, function in functions.items() if function == wanted]:
            if wanted == "q":
                return places + [p for p in unknown if any(_ANOTHER_Q.fullmatch(_bare(name)) for name in headings[p])]
            # A column of unknown meaning may hold the probabilities themselves.
            return ([p for p in places if not _YEARS_LIVED.fullmatch(headings[p][0])] or places) + unknown
    return list(headings)


def from_blocks(
    source: str, blocks: list[Block], year: int | None, column: str | int | None, remarks: Sequence[str] = ()
) -> LifeTable:
    """The life table in a file's blocks: one by age, select and ultimate, one by age and year, or a chosen one."""
    for block in blocks:
        _check_content(source, block.content)
    listing = "; ".join(f"{number}: {block.title[:70]}" for number, block in enumerate(blocks, 1))
    if column is not None and not (str(column).isdecimal() and 1 <= int(column) <= len(blocks)):
        raise InputError(f"mortality.column: {source} has no table '{column}'; it has {listing}")
    chosen = blocks if column is None else [blocks[int(column) - 1]]
    if not chosen or not all(block.places for block in chosen):
        raise InputError(f"{source}: holds no rates")
    if year is not None and not chosen[0].by_year:
        raise InputError(f"mortality.year: {source} has no calendar years; leave the key out")
    if _is_select(blocks):
        return _select_table(source, blocks, chosen, remarks)
    if len(chosen) > 1:
        raise InputError(f"mortality.column: {source} has several tables; choose one by number: {listing}")
    block = chosen[0]
    if _is_select(chosen):
        return _select_table(source, chosen, chosen, remarks)
    if block.by_year and year not in block.places:
        span = f"{block.places[0]} to {block.places[-1]}"
        raise InputError(f"mortality.year: {source} has the years {span}; choose one of them")
    if not block.by_year and len(block.places) > 1:
        raise InputError(f"{source}: goes by age and {block.second_axis or 'an unnamed axis'}, which is not supported")
    rates = dict(sorted(block.at(block.places[0] if year is None else year).items()))
    _refuse_abridged(source, rates)
    # The content type says mortality, so what falls from 1 or more is neither an expectation nor an annuity.
    if _falls(rates) and (rates[min(rates)] >= 100 or rates[min(rates)] == 1):
        rates = _from_survivors(source, rates)
        remarks = [*remarks, f"{source}: {_SURVIVORS}{'' if year is None else f', for those born in {year}'}"]
    return LifeTable(source, _without_padding(rates), remarks=tuple(remarks))


def _check_content(source: str, content: str) -> None:
    """Refuse a table whose own description says that it holds something else."""
    words = content.lower().replace(" ", "")
    if "projection" in words or "improvement" in words:
        raise InputError(f"{source}: is a mortality improvement scale ('{content}'), not death probabilities")
    if words and not any(word in words for word in _MORTALITY_WORDS):
        raise InputError(f"{source}: holds '{content}', not death probabilities")


def _by_duration(block: Block) -> bool:
    """Durations count from 0 or 1, however their axis is spelt."""
    axis = (block.second_axis or "").lower()
    return axis.startswith(("du", "select", "policyyear", "policy year")) and block.places[:1] in ([0], [1])


def _is_select(blocks: list[Block]) -> bool:
    """Whether these are select blocks, each for its own entry ages, and then at most one ultimate block."""
    if len(blocks) == 1:
        return _by_duration(blocks[0])
    *select, ultimate = blocks
    ages = [age for block in select for age in block.rates]
    if len(ultimate.places) != 1 or ultimate.by_year or len(set(ages)) < len(ages):
        return False
    one_year = "select" in select[0].title.lower() and "ultimate" in ultimate.title.lower()
    return all(_by_duration(block) or (one_year and len(block.places) == 1) for block in select)


def _select_table(source: str, blocks: list[Block], chosen: list[Block], remarks: Sequence[str]) -> LifeTable:
    """The index is found from all the blocks, even where only one is chosen."""
    rows = {age: row for block in blocks[:-1] or blocks for age, row in block.rates.items()}
    ultimate = blocks[-1].at(blocks[-1].places[0]) if len(blocks) > 1 else {}
    select, moved, notes = aligned(source, rows, _without_padding(ultimate))
    remarks = (*remarks, *notes)
    if len(chosen) == len(blocks):
        return LifeTable(source, moved, select, remarks)
    if chosen[0] is blocks[-1]:
        return LifeTable(source, moved, remarks=remarks)
    if not _by_duration(chosen[0]):
        note = f"{source}: the chosen table holds the first year's select rates, which are used for every year"
        return LifeTable(source, chosen[0].at(chosen[0].places[0]), remarks=(*remarks, note))
    return LifeTable(source, {}, {age: row for age, row in select.items() if age in chosen[0].rates}, remarks)


def _refuse_abridged(source: str, numbers: ByAge) -> None:
    """A row for every fifth age may hold the chance of dying in one year or in five."""
    steps = [later - age for age, later in itertools.pairwise(sorted(numbers))]
    if sum(step > 1 for step in steps) > max(1, len(steps) / 2):
        ages = ", ".join(map(str, sorted(numbers)[:5]))
        raise InputError(f"{source}: is abridged, with rows for ages {ages} and so on; a row for each age is needed")


def _falls(numbers: ByAge) -> bool:
    series = [numbers[age] for age in sorted(numbers)]
    return series[-1] < series[0] and all(later <= earlier for earlier, later in itertools.pairwise(series))


def _is_radix(number: float) -> bool:
    return number >= 1 and math.log10(number) % 1 == 0


def _from_survivors(source: str, alive: ByAge) -> dict[int, float]:
    rates = {age: 1 - alive[age + 1] / count for age, count in alive.items() if count > 0 and age + 1 in alive}
    if rising := [age for age, rate in rates.items() if rate < 0]:
        raise InputError(f"{source}: its survivors rise from age {rising[0]} to {rising[0] + 1}")
    if not rates:
        raise InputError(f"{source}: needs survivors at two successive ages")
    return rates


def _without_padding(rates: ByAge) -> ByAge:
    """Zeros that follow the rates of old age fill the page; they do not promise eternal life."""
    last = max((age for age, rate in rates.items() if rate), default=0)
    return {age: rate for age, rate in rates.items() if age <= last} if rates.get(last, 0) > 0.05 else rates
