"""Telling totals, subtotals and remarks from policies.

A row is a total if it is called one, or if it adds up its neighbours and something else sets it apart. A row that
merely equals a sum is a policy: premiums of 100, 250 and 350 are nothing unusual.
"""

import collections
import itertools
import operator
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gmwb_core.tables import Row, Table

Amounts = Sequence[float]

_WORD = (
    r"(?:(?:grand|sub|sous|zwischen|gesamt|end|delt?|eind)[ -]?)?"
    r"(?:tota+l(?:s|e|es|i|en|t)?|totaux|sums?|summ[ae]|som+[ae]|suma|gesamt|insgesamt|ergebnis|razem|итого|всего)"
    r"|[合总總小]\s*[计計]|합계|average|mean"
)
_CALLED_TOTAL = re.compile(rf"\W*(?:{_WORD})\W*", re.IGNORECASE)
_MENTIONS_TOTAL = re.compile(rf"(?<![^\W_])(?:{_WORD})(?![^\W_])", re.IGNORECASE)
_SAMPLE_ROWS = 200
_LEVELS = 64  # earlier subtotals from which a higher one may count
_UNLIKELY_DIGITS = 6  # a match in so many significant digits is no coincidence
_KINDS = {
    (digit, letter, space): re.compile(
        "".join(
            f"(?{'=' if wanted else '!'}.*?{form})"
            for wanted, form in zip((digit, letter, space), (r"\d", r"[^\W\d_]", r"\s"), strict=True)
        )
        + ".",
        re.DOTALL,
    )
    for digit, letter, space in itertools.product((True, False), repeat=3)
}


def _kind(name: str) -> tuple[bool, bool, bool]:
    """Whether an id has a digit, a letter and a space."""
    return next(kind for kind, form in _KINDS.items() if form.match(name))


class _Tally(NamedTuple):
    """The policies up to some row: how many, how many of them could not be read, and the sums of their amounts."""

    rows: int
    unread: int
    sums: Amounts


class Totals:
    """Judges the rows of one list, in order. `amounts_of` gives a row's sums of money, or None if it cannot be read."""

    def __init__(
        self,
        table: Table,
        body: Callable[[], Iterator[Row]],
        id_column: int | None,
        amounts_of: Callable[[Row], Amounts | None],
    ) -> None:
        self._table, self._id_column = table, id_column
        sample = list(itertools.islice(body(), _SAMPLE_ROWS))
        names = [] if id_column is None else [name for row in sample if (name := row.cell(id_column))]
        kinds = [_kind(name) for name in names if not _MENTIONS_TOTAL.search(name)]
        kinds = [kind for kind in kinds if kind[0]] or kinds
        kind = collections.Counter(kinds).most_common(1)[0][0] if kinds else None
        self._usual_id = _KINDS[kind].match if kind else None
        self._numbered = bool(kind and kind[0])
        self._coded = bool(kind and kind[0] and kind[1] and not kind[2])
        usual = [row for row in sample if not self._odd_id(row)]
        filled = collections.Counter(place for row in usual for place, cell in enumerate(row.cells) if cell)
        self._filled = [place for place, count in filled.items() if 2 * count > len(usual)]
        self._rows = self._unread = 0
        self._sums: Amounts = ()
        self._last = self._tally()  # at the last row that was set apart
        self._starts = collections.deque([self._last], _LEVELS)
        self._leading = self._leading_totals(body(), amounts_of) if sample and self._apart(sample[0]) else set()

    def is_total(self, row: Row, name: str, amounts: Amounts | None) -> bool:
        # Most rows have an id like A123, and need only be counted.
        plain = self._coded and self._usual_id and self._usual_id(name) and not _MENTIONS_TOTAL.search(name)
        apart = not plain and self._apart(row)
        if apart and (self._called_total(row, name) or row.line in self._leading or self._closes(row, amounts)):
            return self._restart()
        if amounts and self._rows > self._last.rows + 1 and _equals(amounts, self._last.sums, self._sums):
            if not plain and not self._numbered and sum(map(_digits, set(amounts))) >= _UNLIKELY_DIGITS:
                return self._restart()
            self._table.note("was valued as a policy, although it equals the sum of the rows above it", row.line)
        self._count(amounts)
        if apart:
            self._last = self._tally()
        return False

    def _odd_id(self, row: Row) -> bool:
        if self._id_column is None or self._usual_id is None:
            return False
        return not self._usual_id(row.cell(self._id_column))

    def _apart(self, row: Row) -> bool:
        """Whether a row's id, its words or its empty cells set it apart from policies."""
        if self._odd_id(row):
            return True
        if self._numbered:
            assert self._id_column is not None
            if _MENTIONS_TOTAL.search(row.cells[self._id_column]):
                return True
            return not self._coded and self._blanks(row) > 1  # a count may stand among numbered ids
        return self._blanks(row) > 0 or bool(_MENTIONS_TOTAL.search(" ".join(filter(_has_words, row.cells))))

    def _blanks(self, row: Row) -> int:
        return (
            0
            if all(row.cells) and self._filled[-1:] < [len(row.cells)]
            else sum(not row.cell(place) for place in self._filled)
        )

    def _called_total(self, row: Row, name: str) -> bool:
        if not name:
            return any(map(_CALLED_TOTAL.fullmatch, row.cells))
        return bool(
            _CALLED_TOTAL.fullmatch(name) or (" " in name and self._odd_id(row) and _MENTIONS_TOTAL.search(name))
        )

    def _closes(self, row: Row, amounts: Amounts | None) -> bool:
        """Whether a row that is set apart sums those since an earlier total, the last such row, or the start."""
        if not amounts or not any(amounts):
            return False
        clearly = self._odd_id(row) or any(map(_MENTIONS_TOTAL.search, row.cells))
        for start in (self._last, _Tally(0, 0, ()), *self._starts):
            rows = self._rows - start.rows
            # One row alone equals another too often, unless it is a whole group.
            if rows < (1 if clearly and start is self._starts[-1] else 2):
                continue
            if _equals(amounts, start.sums, self._sums, any if clearly else all):
                return True
            if clearly and self._unread > start.unread and _covers(amounts, start.sums, self._sums):
                return True
        return False

    def _leading_totals(self, rows: Iterator[Row], amounts_of: Callable[[Row], Amounts | None]) -> set[int]:
        """The lines of totals that stand above their rows, in a list that starts with one. It takes its own pass."""
        found: set[int] = set()
        waiting: list[tuple[int, Amounts, _Tally]] = []
        for row in itertools.chain(rows, [None]):
            if row and not self._apart(row):
                self._count(amounts_of(row))
                continue
            for line, amounts, start in waiting:
                if self._rows > start.rows + (not found) and _equals(amounts, start.sums, self._sums):
                    found.add(line)
            if row and (own := amounts_of(row)):
                waiting = [*waiting[:1], *waiting[1:][-_LEVELS:], (row.line, own, self._tally())]
            if len(waiting) > _LEVELS and not found:
                waiting = waiting[:1]
        self._rows, self._unread, self._sums = self._last
        return found

    def _count(self, amounts: Amounts | None) -> None:
        self._rows += 1
        if amounts is None:
            self._unread += 1
        else:
            self._sums = list(map(operator.add, self._sums, amounts)) if self._sums else amounts

    def _tally(self) -> _Tally:
        return _Tally(self._rows, self._unread, self._sums)

    def _restart(self) -> bool:
        self._last = self._tally()
        self._starts.append(self._last)
        return True


def _has_words(cell: str) -> bool:
    return not cell[-1:].isdecimal() or cell[0].isalpha()


def _equals(amounts: Amounts, before: Amounts, after: Amounts, agree: Callable[..., bool] = all) -> bool:
    """Whether the amounts that a row has are the sums between two tallies, but for the rounding of what is shown."""
    if agree is all and amounts[0] and after and amounts[0] * 1.001 < after[0] - (before[0] if before else 0):
        return False  # the usual case, decided quickly
    columns = itertools.zip_longest(amounts, before, after, fillvalue=0.0)
    matches = [abs(high - low - own) <= min(1e-4 * abs(own), 10 + 1e-6 * abs(own)) for own, low, high in columns if own]
    return bool(matches) and agree(matches)


def _covers(amounts: Amounts, before: Amounts, after: Amounts) -> bool:
    return all(
        own >= high - low for own, low, high in itertools.zip_longest(amounts, before, after, fillvalue=0) if own
    )


def _digits(amount: float) -> int:
    return len(f"{abs(amount):.2f}".replace(".", "").strip("0"))
