"""Columns of calendar dates, which become ages and times as each row is read."""

import functools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from gmwb_core import InputError
from gmwb_core.tables import Row, date_order, dated_figures, read_date

from ._settings import flattened

if TYPE_CHECKING:
    from ._readers import Listing

_Read = Callable[[Row], dict[str, Any]]


def with_dates(listing: "Listing", columns: Mapping[int, str], read_others: _Read) -> _Read:
    """A reader of rows that adds what their dates stand in for. The case supplies the dates that a row lacks."""
    table, case = listing.table, listing.case
    order = listing.settings.date_order or date_order(row.cell(place) for row in table.rows() for place in columns)
    if order is None:
        table.refuse('its dates can be read two ways; set book.date_order = "day-first" or "month-first"')
    tables = {name.rpartition(".")[0] for name in flattened(case.to_dict())}
    date = functools.lru_cache(maxsize=1 << 17)(functools.partial(read_date, order=order))
    blank = dict.fromkeys(columns.values())

    def read(row: Row) -> dict[str, Any]:
        keys = read_others(row)
        own = {name: date(name, text) for place, name in columns.items() if (text := row.cell(place))}
        if len(own) < len(blank):
            keys |= {name: None for name in blank if name not in own}
        figures = dated_figures({**case.dates, **own}, tables)
        for name, (source, figure) in figures.items():
            if keys.get(name) is None:
                keys[name] = figure
            elif source in own:
                raise InputError(f"{name}: is given, and so is {source}, which stands in for it")
        if "contract.issue_date" in own and keys.get("state.time") is None:
            raise InputError("contract.issue_date: needs state.date or state.time, to tell how old the policy is")
        return keys

    return read
