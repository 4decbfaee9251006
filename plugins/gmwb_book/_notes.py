"""A book's notes: few enough to read, with every kind among them."""

import collections
import re
from collections.abc import Iterable, Mapping, Sequence

import attrs

_MOST_NOTES = 20
# Quoted text, paths and numbers: what differs between two notes of one kind.
_PARTICULARS = re.compile(r"(?<!\w)'[^']*'|(?<!\S)\S*[/\\]\S*|-?\d[\d.,]*(?:e[-+]?\d+)?")


def _kind(note: str) -> str:
    return _PARTICULARS.sub("#", note)


def bounded(notes: Iterable[str]) -> list[str]:
    """At most so many of the notes, in order. Notes that open alike get a second place only when all have a first."""
    seen: collections.Counter[tuple[str, ...]] = collections.Counter()
    turns = {}
    for note in dict.fromkeys(notes):
        opening = tuple(_kind(note).split()[:4])
        turns[note] = seen[opening]
        seen[opening] += 1
    kept = set(sorted(turns, key=turns.__getitem__)[:_MOST_NOTES])
    more = len(turns) - len(kept)
    return [note for note in turns if note in kept] + [f"{more:,} more notes are not shown"] * bool(more)


def condensed(notes: Mapping[str, list[int]], order: Sequence[float]) -> dict[str, list[int]]:
    """Notes with their rows. Only the first of a kind is ever shown, so the second takes the rows of all later ones."""
    kinds: dict[str, list[str]] = collections.defaultdict(list)
    for note in sorted(notes, key=lambda note: min(order[row] for row in notes[note])):
        kinds[_kind(note)].append(note)
    kept = {}
    for first, *later in kinds.values():
        kept[first] = notes[first]
        if later:
            kept[later[0]] = sorted(row for note in later for row in notes[note])
    return kept


@attrs.define
class _Tally:
    note: str
    first_id: str
    rows: int = 0
    varies: bool = False


class RowNotes:
    """Policies' notes, counted by kind. They must be added in the order of their first rows."""

    def __init__(self) -> None:
        self._kinds: dict[str, _Tally] = {}

    def add(self, note: str, first_id: str, rows: int) -> None:
        tally = self._kinds.setdefault(_kind(note), _Tally(note, first_id))
        tally.rows += rows
        tally.varies |= note != tally.note

    def lines(self) -> list[str]:
        lines = []
        for tally in self._kinds.values():
            rows = "1 row:" if tally.rows == 1 else f"{tally.rows:,} rows{' like this' * tally.varies}, first"
            lines.append(f"{tally.note} ({rows} policy '{tally.first_id}')")
        return bounded(lines)
