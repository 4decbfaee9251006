"""Which index the blocks of a select table really have. Files declare the same axes for all, so the rates decide."""

import itertools
import statistics

from gmwb_core import InputError

from ._life_table import ByAge, Select

# The last select rate over the ultimate rate of the next age. Published tables lie between 0.5 and 1.1.
_LEAST_JOIN, _MOST_JOIN = 0.4, 2.0


def aligned(source: str, rows: Select, ultimate: ByAge) -> tuple[Select, ByAge, list[str]]:
    """Select rates by entry age and duration from 1, ultimate rates by attained age, and notes on what was moved."""
    first = min(duration for row in rows.values() for duration in row)
    select: Select = {age: {d + 1 - first: rate for d, rate in row.items()} for age, row in rows.items() if row}
    period = max(max(row) for row in select.values())
    notes = []
    if _goes_by_attained_age(select, ultimate):
        select = _by_entry_age(select)
        notes.append(f"{source}: its select rows go by attained age, so each later year is read from the next row")
    if not _joins(select, ultimate, period):
        moved = {age + period: rate for age, rate in ultimate.items()}
        if ultimate.keys() != select.keys() or not _joins(select, moved, period):
            raise InputError(f"{source}: its select rates do not join its ultimate rates, by attained or by entry age")
        ultimate = moved
        notes.append(f"{source}: its ultimate rows go by entry age, so row x is read as age x + {period}")
    elif ultimate.keys() == select.keys():
        notes.append(f"{source}: its ultimate rows are those of the entry ages, and are taken as attained ages")
    return select, ultimate, notes


def _goes_by_attained_age(select: Select, ultimate: ByAge) -> bool:
    """Whether row x holds q[x], q[x-1]+1, q[x-2]+2 and so on, as the CMI prints its tables."""
    # Past the last entry age, only the later durations go on.
    if 1 not in select[max(select)]:
        return True
    return bool(ultimate) and _disorder(_by_entry_age(select), ultimate) == 0 < _disorder(select, ultimate)


def _by_entry_age(rows: Select) -> Select:
    return {
        entry: {d: rows[entry + d - 1][d] for d in range(1, len(rows) + 1) if d in rows.get(entry + d - 1, {})}
        for entry, row in rows.items()
        if 1 in row
    }


def _disorder(select: Select, ultimate: ByAge) -> int:
    """How often, among lives of one age, those selected longer ago die less."""
    by_age: dict[int, list[float]] = {}
    for entry in sorted(select, reverse=True):
        for duration, rate in select[entry].items():
            by_age.setdefault(entry + duration - 1, []).append(rate)
    pairs = (itertools.pairwise([*rates, ultimate.get(age, 1)]) for age, rates in by_age.items())
    return sum(later < earlier for earlier, later in itertools.chain.from_iterable(pairs))


def _joins(select: Select, ultimate: ByAge, period: int) -> bool:
    steps = [
        row[period] / ultimate[entry + period]
        for entry, row in select.items()
        if period in row and 0 < ultimate.get(entry + period, 0) < 1
    ]
    return not steps or _LEAST_JOIN < statistics.median(steps) < _MOST_JOIN
