"""The synthetic portfolio of Gan and Valdez (2017). docs/books.md explains the mapping."""

import calendar
import datetime
import itertools
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import attrs

from gmwb_core import InputError
from gmwb_core.tables import Row, date_order, date_readings, plain_name

from ._readers import Listing, PolicyReader, Reading
from ._settings import BookSettings

_PRODUCTS = ("WBRP", "WBRU", "WBSU", "DBWB")
_DATES = ("issueDate", "matDate", "birthDate", "currentDate")
_NUMBERS = ("survivorShip", "baseFee", "riderFee", "rollUpRate", "gbAmt", "gmwbBalance", "wbWithdrawalRate")
_HOUR = 1 / (365 * 24)


def _years(start: datetime.date, end: datetime.date) -> float:
    """By months, as the portfolio counts them."""
    days = (end.day - start.day) / calendar.monthrange(end.year, end.month)[1]
    return (12 * (end.year - start.year) + end.month - start.month + days) / 12


@attrs.frozen(kw_only=True)
class GanValdez(PolicyReader):
    """Gan and Valdez's in-force file. Its products with withdrawal benefits are valued."""

    kind: ClassVar[str] = "gan-valdez"

    def recognises(self, names: Sequence[str], settings: BookSettings) -> bool:
        return {"producttype", "gmwbbalance"} <= set(names)

    def open(self, listing: Listing) -> Reading:
        table, header = listing.table, listing.header
        funds = [cell[9:] for cell in map(plain_name, header.cells) if cell.startswith("fundvalue")] or ["1"]
        names = ["recordID", "productType", *_DATES, *_NUMBERS]
        names += [f"Fund{part}{fund}" for fund in funds for part in ("Value", "Fee")]
        places = {name: table.column(header, name, "of the Gan-Valdez layout") for name in names}
        dates = {row.cell(places[name]) for row in itertools.islice(table.rows(), 2000) for name in _DATES}
        # Every date of this portfolio is the first of a month, which tells the order where nothing else does.
        firsts = [order for order in ("day-first", "month-first") if _all_firsts(dates, order)]
        order = listing.settings.date_order or date_order(dates) or (firsts[0] if firsts else None)
        if order is None:
            table.refuse('its dates can be read two ways; set book.date_order = "day-first" or "month-first"')

        def read(row: Row) -> dict[str, Any]:
            product = row.cell(places["productType"]).upper()
            if product not in _PRODUCTS:
                raise InputError(
                    f"productType: '{product}' has no withdrawal benefit; only {', '.join(_PRODUCTS)} are valued"
                )
            fields: dict[str, Any] = {}
            for name in names[2:]:
                text = row.cell(places[name])
                try:
                    fields[name] = date_readings(text)[order] if name in _DATES else table.spelling.number(text)
                except (KeyError, ValueError):
                    raise InputError(f"{name}: '{text}' is not a {'date' if name in _DATES else 'number'}") from None
                if name not in _DATES and fields[name] < 0:
                    raise InputError(f"{name}: {text} is negative")
            return _case_keys(product, fields, funds, listing.case.mortality is not None)

        return Reading(places["recordID"], read)


def _all_firsts(texts: set[str], order: str) -> bool:
    return all(order in readings and readings[order].day == 1 for readings in filter(None, map(date_readings, texts)))


def _case_keys(product: str, fields: dict[str, Any], funds: Sequence[str], mortal: bool) -> dict[str, Any]:
    issued, weight = fields["issueDate"], fields["survivorShip"]
    time, maturity = _years(issued, fields["currentDate"]), _years(issued, fields["matDate"])
    if time > 0 and time % 1 == 0:
        time -= _HOUR  # on an anniversary the file holds the state before that day's withdrawal
    account = sum(fields[f"FundValue{fund}"] for fund in funds)
    fund_fees = sum(fields[f"FundValue{fund}"] * fields[f"FundFee{fund}"] for fund in funds)
    base = weight * fields["gbAmt"]
    withdrawal: Any = fields["wbWithdrawalRate"] * base
    if product == "WBRU":
        years = range(1, min(math.ceil(maturity), 200) + 1)
        withdrawal = [withdrawal * (1 + fields["rollUpRate"]) ** (year - math.floor(time)) for year in years]
    ratchets = product in ("WBSU", "DBWB")
    keys = {
        "contract.premium": base or weight * account or 1.0,
        "contract.maturity": maturity,
        "contract.frequency": 1,
        "contract.withdrawal": withdrawal,
        "contract.final_benefit": "full",
        "contract.fee": fields["riderFee"],
        "contract.management_fee": fields["baseFee"] + (fund_fees / account if account else 0.0),
        "riders.ratchet": ratchets and base > 0,
        "riders.death-benefit": False,
        "state.time": time,
        "state.account": weight * account,
        "state.benefit": weight * fields["gmwbBalance"],
    }
    if keys["riders.ratchet"]:
        keys["state.income_base"] = base
        if product == "DBWB":
            keys |= {"riders.death-benefit": True, "riders.death-benefit.guarantee": "income-base"}
    if mortal:
        keys["mortality.age"] = _years(fields["birthDate"], issued)
    return keys
