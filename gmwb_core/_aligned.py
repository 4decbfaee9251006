"""Tables whose columns are set apart by spaces alone."""

import collections
import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from ._cells import looks_numeric

_WORDS = re.compile(r'"[^"]*"|\S+')
_PHRASES = re.compile(r"\S+(?: \S+)*")


def is_aligned_row(line: str) -> bool:
    """Whether a line has several words, a number among them, and no separator outside its numbers."""
    words = line.split()
    return (
        len(words) > 1
        and "\t" not in line.strip()
        and not looks_numeric(line.strip())
        and any(map(looks_numeric, words))
        and all(looks_numeric(word) for word in words if re.search("[,;|]", word))
    )


class Alignment(NamedTuple):
    """The characters that each column takes up."""

    spans: list[tuple[int, int]]

    @classmethod
    def of(cls, header: str, body: Sequence[str]) -> Self:
        """Any space ends a cell, unless it takes two to make the rows as wide as the header."""
        readings = []
        for cell in (_WORDS, _PHRASES):
            rows = [[match.span() for match in cell.finditer(line)] for line in body]
            width = len(cell.findall(header))
            if not (fits := width > 1 and 2 * sum(len(row) == width for row in rows) >= len(rows)):
                width = collections.Counter(map(len, rows)).most_common(1)[0][0]
            columns = zip(*(row for row in rows if len(row) == width), strict=True)
            readings.append((fits, [(min(spans)[0], max(end for _, end in spans)) for spans in columns]))
        return cls(max(readings, key=lambda reading: reading[0])[1])

    def cells(self, line: str) -> list[str]:
        """A line with too few cells goes by where they stand. One that fits no way, such as a title, stays whole."""
        readings = [list(cell.finditer(line)) for cell in (_PHRASES, _WORDS)]
        for found in readings:
            if len(found) == len(self.spans):
                return [match[0].strip('"') for match in found]
        for found in readings:
            covered = [self._covered(*match.span()) for match in found]
            placed = {places[0]: match[0] for places, match in zip(covered, found, strict=True) if len(places) == 1}
            if len(placed) == len(found):
                return [placed.get(place, "").strip('"') for place in range(len(self.spans))]
        if any(map(looks_numeric, line.split())):
            return [line.strip()]
        # Headings over several columns each stand in the first.
        placed = {self._covered(*match.span())[0]: match[0] for match in readings[0]}
        if len(placed) == len(readings[0]) > 1:
            return [placed.get(place, "") for place in range(len(self.spans))]
        return [line.strip()]

    def _covered(self, start: int, end: int) -> list[int]:
        """The columns that these characters overlap, or else the nearest."""
        gaps = [max(left - end + 1, start - right + 1, 0) for left, right in self.spans]
        least = min(gaps)
        return [place for place, gap in enumerate(gaps) if gap == least]
