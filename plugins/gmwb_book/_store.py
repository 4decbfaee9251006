"""The work file: an SQLite database that holds the rows by group and the finished tasks.

It keeps memory from growing with the book, and lets an interrupted run go on. Rows come in chunks, and a piece is
one member's rows within one chunk.
"""

import bisect
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from gmwb_core import Array

from ._database import Database
from ._provenance import differences, digests
from ._tasks import FIGURES, Member, Valued

_SCHEMA = """
CREATE TABLE run (fingerprint TEXT, files TEXT, digests TEXT, notes TEXT);
CREATE TABLE chunks (chunk INTEGER PRIMARY KEY, texts TEXT);
CREATE TABLE pieces (
    piece INTEGER PRIMARY KEY, family TEXT, member TEXT, chunk INTEGER, size INTEGER, names TEXT, numbers BLOB
);
CREATE TABLE results (piece INTEGER PRIMARY KEY, figures BLOB, problems TEXT, notes TEXT);
"""
_MOST_MEMBERS, _MOST_ROWS = 24, 60_000


@attrs.frozen(eq=False)
class Task:
    family: str
    members: Sequence[Member]
    pieces: Sequence[Sequence[tuple[int, int]]]  # for each member, its pieces and their sizes

    @property
    def size(self) -> int:
        return sum(size for own in self.pieces for _, size in own)


def _within(rows: Sequence[int], first: int, size: int) -> list[int]:
    """Those of a member's sorted rows that lie in one piece, counted from its start."""
    return [row - first for row in rows[bisect.bisect_left(rows, first) : bisect.bisect_left(rows, first + size)]]


class Store:
    def __init__(self, path: Path, fingerprint: str) -> None:
        """Open the work file.

        `resumed` says whether it holds all the rows of a run with the same inputs. If not, `dropped` may say why
        the file that was there is of no use.
        """
        self._fingerprint = fingerprint
        self._database = Database(path, _SCHEMA)
        self._piece_numbers = itertools.count(1)
        earlier = self._database.query("SELECT fingerprint FROM run").fetchone()
        self.dropped = "it is damaged, or from another version" if self._database.damaged else ""
        if earlier and earlier != (fingerprint,):
            self.dropped = "the case, the policies, the options or the software changed"
        elif earlier and (changed := self.changed_files()):
            self.dropped = f"{changed[0]} changed"
        self.resumed = bool(earlier) and not self.dropped
        if earlier and self.dropped:
            self._database.clear()
        # Counted here, as the file may be beyond reading by the time that a run fails.
        self.finished_rows = self._sum("SELECT SUM(size) FROM pieces JOIN results USING (piece) WHERE chunk >= 0")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        """Keep the file only if there is finished work that an interruption would otherwise lose."""
        if kind is None or not self.finished_rows:
            self._database.remove()
        else:
            self._database.close()

    def abandon(self) -> None:
        """Give up the finished work, so that no later run resumes from it."""
        self.finished_rows = 0

    def add_chunk(self, chunk: int, texts: Any, pieces: Mapping[tuple[str, str], list[dict[str, float]]]) -> None:
        """Each row's numbers include "place", its place in the chunk."""
        self._database.insert("chunks", chunk, json.dumps(texts))
        for (family, member), rows in pieces.items():
            names = sorted(set().union(*rows))
            numbers = np.array([[row.get(name, np.nan) for row in rows] for name in names], dtype=float)
            entry = (family, member, chunk, len(rows), json.dumps(names), numbers.tobytes())
            self._database.insert("pieces", next(self._piece_numbers), *entry)

    def seal(self, files: Iterable[Path], notes: Sequence[str]) -> None:
        """Mark the rows as complete, with the data files that they need and the notes made in reading them."""
        names = sorted(set(map(str, files)))
        self._database.query("CREATE INDEX by_group ON pieces (family, member, chunk, size)")
        self._database.query("CREATE INDEX by_chunk ON pieces (chunk)")
        self._database.insert("run", self._fingerprint, *map(json.dumps, (names, digests(names), notes)))
        self._database.commit()

    def _sealed(self, column: str) -> Any:
        return json.loads(self._database.query(f"SELECT {column} FROM run").fetchone()[0])

    def files(self) -> list[Path]:
        return list(map(Path, self._sealed("files")))

    def changed_files(self) -> list[str]:
        return differences(self._sealed("digests"), digests(self.files()))

    def notes(self) -> list[str]:
        return list(self._sealed("notes"))

    def _sum(self, query: str) -> int:
        return int(self._database.query(query).fetchone()[0] or 0)

    def placed_rows(self) -> int:
        return self._sum("SELECT SUM(size) FROM pieces WHERE chunk >= 0")

    def groups(self) -> int:
        return self._sum("SELECT COUNT(*) FROM (SELECT DISTINCT family, member FROM pieces)")

    def waiting_tasks(self) -> Iterator[Task]:
        """Tasks are cut from all the pieces, finished or not, so they are the same however often a run is resumed."""
        listed = self._database.query("SELECT family, member, piece, size FROM pieces ORDER BY family, member, chunk")
        for family, pieces in itertools.groupby(listed, key=lambda piece: piece[0]):
            members: dict[str, list[tuple[int, int]]] = {}
            rows = 0
            for _, member, piece, size in pieces:
                new = member not in members
                if rows >= (_MOST_ROWS if new else 2 * _MOST_ROWS) or (new and len(members) == _MOST_MEMBERS):
                    yield from self._unless_finished(family, members)
                    members, rows = {}, 0
                members.setdefault(member, []).append((piece, size))
                rows += size
            yield from self._unless_finished(family, members)

    def _unless_finished(self, family: str, members: Mapping[str, list[tuple[int, int]]]) -> Iterator[Task]:
        first = next(iter(members.values()))[0][0]
        if not self._database.query("SELECT 1 FROM results WHERE piece = ?", first).fetchall():
            yield Task(family, [self._member(name, pieces) for name, pieces in members.items()], list(members.values()))

    def _numbers(self, piece: int) -> dict[str, Array]:
        query = "SELECT names, numbers, size FROM pieces WHERE piece = ?"
        names, numbers, size = self._database.query(query, piece).fetchone()
        return dict(zip(json.loads(names), np.frombuffer(numbers).reshape(-1, size), strict=True))

    def _member(self, mortality: str, pieces: Sequence[tuple[int, int]]) -> Member:
        parts = [self._numbers(piece) for piece, _ in pieces]
        names = sorted(set().union(*parts) - {"place"})
        return Member(mortality, {n: np.concatenate([p.get(n, np.nan * p["place"]) for p in parts]) for n in names})

    def finish(self, task: Task, results: Sequence[Valued]) -> None:
        finished = 0
        for pieces, valued in zip(task.pieces, results, strict=True):
            first, noted = 0, [(note, sorted(rows)) for note, rows in valued.notes.items()]
            for piece, size in pieces:
                problems = [
                    (row, valued.problems[first + row]) for row in range(size) if first + row in valued.problems
                ]
                notes = {note: own for note, rows in noted if (own := _within(rows, first, size))}
                figures = valued.figures[:, first : first + size].tobytes()
                self._database.insert("results", piece, figures, json.dumps(problems), json.dumps(notes))
                first += size
                if self._database.query("SELECT chunk FROM pieces WHERE piece = ?", piece).fetchone()[0] >= 0:
                    finished += size
        self._database.commit()
        self.finished_rows += finished

    def has(self, figure: str) -> bool:
        """Whether any row has that figure."""
        found = (
            np.frombuffer(blob).reshape(len(FIGURES), -1)
            for (blob,) in self._database.query("SELECT figures FROM results")
        )
        return any(np.isfinite(figures[FIGURES.index(figure)]).any() for figures in found)

    def chunks(self) -> list[int]:
        return [chunk for (chunk,) in self._database.query("SELECT chunk FROM chunks WHERE chunk >= 0 ORDER BY chunk")]

    def read_chunk(self, chunk: int) -> tuple[dict[str, list[Any]], dict[str, Array]]:
        """A chunk's texts, with every problem filled in, and its figures and premiums.

        Among the texts, "notes" lists each note with the place of the first row that has it, and how many do.
        """
        texts = json.loads(self._database.query("SELECT texts FROM chunks WHERE chunk = ?", chunk).fetchone()[0])
        figures = np.full((len(FIGURES) + 1, len(texts["problem"])), np.nan)
        query = "SELECT piece, figures, problems, notes FROM pieces JOIN results USING (piece) WHERE chunk = ?"
        texts["notes"] = []
        for piece, found, problems, notes in self._database.query(query, chunk):
            numbers = self._numbers(piece)
            places = numbers["place"].astype(int)
            figures[:-1, places], figures[-1, places] = (
                np.frombuffer(found).reshape(len(FIGURES), -1),
                numbers["premium"],
            )
            for row, problem in json.loads(problems):
                texts["problem"][places[row]] = problem
            texts["notes"] += [(int(places[rows[0]]), note, len(rows)) for note, rows in json.loads(notes).items()]
        return texts, dict(zip((*FIGURES, "premium"), figures, strict=True))
