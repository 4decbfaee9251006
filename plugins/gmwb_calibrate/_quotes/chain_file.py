"""An option chain as its vendor lays it out: calls and puts side by side (Cboe), or a row for each quote."""

import datetime
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from gmwb_core import Array
from gmwb_core.tables import Row, Table, plain_name

from .market import Mask
from .titles import dates_in, is_hole, listing, read_dates, settle, spots_in, titles_above

# The plain names of each column, the most telling first.
_HEADINGS = {
    "bid": ("bid", "bestbid", "bidprice"),
    "ask": ("ask", "bestoffer", "offer", "bestask", "askprice"),
    "price": ("mid", "midprice", "price", "settlementprice", "settle"),
    "strike": ("strike", "strikeprice"),
    "expiry": ("expirationdate", "exdate", "expiration", "expiry", "expirydate", "maturity", "maturitydate"),
    "kind": ("cpflag", "optiontype", "type", "callput", "putcall", "call/put", "c/p", "cp", "kind", "right"),
    "symbol": ("contractsymbol", "optionsymbol", "symbol", "calls", "puts"),
    "date": ("date", "quotedate", "datadate", "asofdate", "valuationdate"),
    "spot": ("spot", "spotprice", "underlyingprice", "underlyinglast"),
    "days": ("timetomaturity", "daystoexpiry", "daystoexpiration", "dte"),
    "traded": ("lasttradedate",),
    "security": ("secid", "ticker", "underlyingsymbol"),
    "series": ("amsettlement", "root"),
    "style": ("exercisestyle",),
    "settlement": ("ssflag",),
}
_KINDS = {"c": True, "call": True, "calls": True, "p": False, "put": False, "puts": False}
# The Options Clearing Corporation's symbol: root, expiry, kind, and the strike in thousandths.
_SYMBOL = re.compile(r"([A-Z][A-Z0-9.]*?) *(\d{6})([CP])(\d+)(?:-\w+)?\)?$")
# Cboe's before it: root, year, day, a letter for the month and the kind, and the strike.
_OLD_SYMBOL = re.compile(r"\(([A-Z]+\d?)(\d\d)(\d\d)([A-X])([\d.]+)(?:-\w+)?\)$")
_EUROPEAN_ROOTS = ("SPX", "XSP", "NDX", "XND", "RUT", "MRUT", "DJX", "XEO", "MXEA", "MXEF")
# Some strike lies within this factor of the spot.
_NEAR = 2.0

Places = dict[str, int]


@attrs.frozen(eq=False)
class Chain:
    """One security's quotes on one day. A missing bid or ask is 0, and `series` tells an expiry's roots apart."""

    days: Array
    strikes: Array
    is_call: Mask
    bids: Array
    asks: Array
    idle_days: Array
    series: Array
    is_standard: Mask
    spot: float
    date: datetime.date
    is_european: bool


class _Contract(NamedTuple):
    root: str
    expiry: datetime.date
    is_call: bool
    strike: float


def is_chain_header(names: Sequence[str]) -> bool:
    """Whether these headings name prices and the options that they are for."""
    has = _places(names, range(len(names))).keys()
    return bool(has & {"strike", "symbol"}) and (bool(has & {"bid", "ask"}) or {"price", "kind"} <= has)


def read_chain(table: Table, header: Row, body: Iterable[Row], spot: float | None, date: datetime.date | None) -> Chain:
    """Every quote of the day, as yet unjudged."""
    sides = _sides(table, header)
    shared, titles = sides[0], titles_above(table, header)
    numeric = ("bid", "ask", "strike", "spot")
    table.spell_by(header, [side[name] for side in sides for name in numeric if name in side])
    rows = _quote_rows(table, header, body)
    dated = [side[name] for side in sides for name in ("date", "expiry", "traded") if name in side]
    texts = {_day_text(row.cell(place)) for row in rows for place in dated}
    has_symbols = all(_contract(rows[0], side) for side in sides)
    if has_symbols and "expiry" in shared:  # they settle the expiry, however its column is written
        texts = {_day_text(row.cell(place)) for row in rows for place in dated if place != shared["expiry"]}
    days = read_dates(table, texts)

    def day_in(row: Row, place: int) -> datetime.date:
        if (text := _day_text(row.cell(place))) not in days:
            table.refuse(f"column {place + 1}: '{row.cell(place)}' is not a date", row.line)
        return days[text]

    if "date" in shared:
        rows, date = _one_day(table, rows, [day_in(row, shared["date"]) for row in rows], date)
    stated = dates_in(titles) or _counted_back(rows, shared)
    if date is None and not stated and "traded" in shared and days:
        date = max(days.get(_day_text(row.cell(shared["traded"])), datetime.date.min) for row in rows)
        table.note(f"has no date, so that of its latest trade, {date}, is used; calibration.date sets another")
    date = settle(table, "date", date, stated)
    if "security" in shared:
        _check_one_security(table, {row.cell(shared["security"]) for row in rows} - {""})
    spot = settle(table, "spot", spot, _spots(table, rows, shared) or spots_in(table, titles))

    records, roots, series = [], set(), dict[tuple[str, str], int]()
    for row in rows:
        for side in sides:
            if len(sides) > 1 and all(is_hole(_cell(row, side, name)) for name in ("symbol", "bid", "ask")):
                continue
            named = _contract(row, side)
            if not named and (has_symbols or not {"expiry", "strike"} <= side.keys()):
                table.refuse(f"'{_cell(row, side, 'symbol')}' is not a symbol such as SPX260320C03400000", row.line)
            expiry = named.expiry if named else day_in(row, side["expiry"])
            strike = table.number(row, side["strike"]) if "strike" in side or not named else named.strike
            if strike <= 0:
                table.refuse(f"has a strike of {strike:g}, which must be above 0", row.line)
            is_call = named.is_call if named else side is shared if len(sides) > 1 else _kind(table, row, side)
            bid, ask = (0.0 if is_hole(row.cell(side[n])) else table.number(row, side[n]) for n in ("bid", "ask"))
            traded = days.get(_day_text(_cell(row, side, "traded")), date) if "traded" in side else date
            roots.add(root := named.root if named else "")
            own = series.setdefault((root, _cell(row, side, "series")), len(series))
            is_standard = _cell(row, side, "settlement") in ("", "0") and not root[-1:].isdecimal()
            records.append(((expiry - date).days, strike, is_call, bid, ask, (date - traded).days, own, is_standard))
    if not records:
        table.refuse("has no quotes")
    if "security" not in shared and len(sides) == 1:  # SPXW is a series on SPX
        _check_one_security(table, {min((r for r in roots if root.startswith(r)), key=len) for root in roots})
    remaining, strikes, calls, bids, asks, idle, groups, standard = np.array(records, dtype=float).T
    if late := int((idle < -1).sum()):  # a time in UTC may fall on the next day
        table.note(
            f"has {late} options traded up to {-idle.min():g} days after {date}, so its prices may be later than the "
            f"spot of {spot:g}; check calibration.date and spot"
        )
    strikes = _in_units_of_spot(table, strikes, spot)
    european = _is_european(table, {_cell(row, shared, "style")[:1].upper() for row in rows}, roots - {""})
    return Chain(remaining, strikes, calls > 0, bids, asks, idle, groups, standard > 0, spot, date, european)


def _places(names: Sequence[str], among: range) -> Places:
    found = {names[place]: place for place in reversed(among)}
    own = {role: [found[name] for name in known if name in found] for role, known in _HEADINGS.items()}
    return {role: places[0] for role, places in own.items() if places}


def _sides(table: Table, header: Row) -> list[Places]:
    """The columns of a row's one quote, or those of its call and its put."""
    # pandas numbers a repeated heading, as in Bid.1.
    names = [plain_name(cell).removesuffix(".1") for cell in header.cells]
    shared = _places(names, range(len(names)))
    sides = [shared]
    if "calls" in names and "puts" in names:
        calls, puts = names.index("calls"), names.index("puts")
        spans = [range(own, other if other > own else len(names)) for own, other in ((calls, puts), (puts, calls))]
        common = {role: place for role, place in shared.items() if role not in ("bid", "ask", "price", "symbol")}
        sides = [common | _places(names, span) for span in spans]
    elif "bid" in shared and names.count(names[shared["bid"]]) > 1:
        table.refuse("has several columns of bids; start each side with a column 'Calls' or 'Puts'", header.line)
    for side in sides:
        price = side.pop("price", None)
        if price is not None and not side.keys() & {"bid", "ask"}:
            side["bid"] = side["ask"] = price
        for role in ("bid", "ask") if "symbol" in side else ("bid", "ask", "strike", "expiry", "kind"):
            if role not in side:
                table.refuse(f"has no column for the {role}, such as {listing(_HEADINGS[role][:3])}", header.line)
    used = {place for side in sides for place in side.values()}
    if unused := dict.fromkeys(cell for place, cell in enumerate(header.cells) if cell and place not in used):
        table.note(f"has columns that are not used: {listing(unused, 30)}")
    return sides


def _quote_rows(table: Table, header: Row, body: Iterable[Row]) -> list[Row]:
    """The rows but for remarks and repeated headers."""
    rows, skipped = [], []
    for row in body:
        if row.cells == header.cells or sum(map(bool, row.cells)) == 1:
            skipped.append(row.line)
        elif any(row.cells[len(header.cells) :]):
            table.refuse("has more cells than the header", row.line)
        else:
            rows.append(row)
    if skipped:
        table.note(f"has lines with no quote, which are not used: {listing(skipped)}")
    if not rows:
        table.refuse("has no quotes")
    return rows


def _cell(row: Row, side: Places, role: str) -> str:
    return row.cell(side[role]) if role in side else ""


def _day_text(cell: str) -> str:
    """Without its time of day, so that each day is read once."""
    return re.sub(r"[T ]+\d\d?:\d\d.*", "", cell) if ":" in cell else cell


def _contract(row: Row, side: Places) -> _Contract | None:
    symbol = _cell(row, side, "symbol")
    try:
        if match := _SYMBOL.search(symbol):
            root, day, kind, strike = match.groups()
            return _Contract(root, datetime.date.fromisoformat(f"20{day}"), kind == "C", int(strike) / 1000)
        if match := _OLD_SYMBOL.search(symbol):
            root, year, day, letter, strike = match.groups()
            is_put, month = divmod(ord(letter) - ord("A"), 12)
            return _Contract(root, datetime.date(2000 + int(year), month + 1, int(day)), not is_put, float(strike))
    except ValueError:
        return None
    return None


def _kind(table: Table, row: Row, side: Places) -> bool:
    if (text := _cell(row, side, "kind")).casefold() not in _KINDS:
        table.refuse(f"has '{text}' for the option's kind; write call or put, in a column 'type'", row.line)
    return _KINDS[text.casefold()]


def _counted_back(rows: list[Row], side: Places) -> set[datetime.date]:
    """The date, if a column of days to expiry gives the same one on every row."""
    dates = set()
    for row in rows:
        count = re.fullmatch(r"(\d{1,4})(?:[.,]0+)?", _cell(row, side, "days"))
        if not count or not (named := _contract(row, side)):
            return set()
        dates.add(named.expiry - datetime.timedelta(int(count[1])))
    return dates if len(dates) == 1 else set()


def _one_day(
    table: Table, rows: list[Row], days: list[datetime.date], date: datetime.date | None
) -> tuple[list[Row], datetime.date]:
    held = sorted(set(days))
    if date is not None and date not in held:
        table.refuse(f"has no quotes of {date} (calibration.date); it has {listing(held)}")
    date = settle(table, "date", date, held)
    if len(held) > 1:
        table.note(f"has {len(rows) - days.count(date)} rows of other days than {date}, which are not used")
    return [row for row, day in zip(rows, days, strict=True) if day == date], date


def _check_one_security(table: Table, names: set[str]) -> None:
    if len(names) > 1:
        table.refuse(f"has options on several securities ({listing(sorted(names))}); keep the rows of one")


def _spots(table: Table, rows: list[Row], side: Places) -> set[float]:
    """A download takes a while, so levels within 1% of each other are one spot."""
    distinct = {text: row for row in rows if not is_hole(text := _cell(row, side, "spot"))}
    levels = [table.number(row, side["spot"]) for row in distinct.values()]
    return {float(np.median(levels))} if levels and max(levels) < 1.01 * min(levels) else set(levels)


def _in_units_of_spot(table: Table, strikes: Array, spot: float) -> Array:
    """OptionMetrics gives strikes times 1,000."""
    scale = 1000 if np.median(strikes) > 100 * spot else 1
    if not ((strikes / scale < _NEAR * spot) & (strikes / scale > spot / _NEAR)).any():
        table.refuse(f"has strikes of {strikes.min():g} to {strikes.max():g}, far from the spot of {spot:g}")
    if scale > 1:
        table.note("has strikes in thousandths, which are divided by 1,000")
    return strikes / scale


def _is_european(table: Table, styles: set[str], roots: set[str]) -> bool:
    """American options pass for European ones out of the money, but never in silence."""
    unknown = sorted(root for root in roots if not root.startswith(_EUROPEAN_ROOTS))
    if "A" not in styles and ("E" in styles or not unknown):
        return True
    what = "American options" if "A" in styles else f"options on {unknown[0]}, which may be American"
    table.note(f"has {what}; they are fitted as European, and any value of early exercise counts as volatility")
    return False
