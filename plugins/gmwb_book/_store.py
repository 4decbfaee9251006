"""The work file: an SQLite database that holds the rows by group and the finished tasks.

It keeps memory from growing with the book, and lets an interrupted run go on. Rows come in chunks, and a piece is
one member's rows within one chunk.
"""

import contextlib
import itertools
import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from gmwb_core import Array, InputError

from ._tasks import FIGURES, Member, Valued

_SCHEMA = """
CREATE TABLE run (fingerprint TEXT);
CREATE TABLE chunks (chunk INTEGER PRIMARY KEY, texts TEXT);
CREATE TABLE pieces (
    piece INTEGER PRIMARY KEY, family TEXT, member TEXT, chunk INTEGER, size INTEGER, names TEXT, numbers BLOB
);
CREATE TABLE results (piece INTEGER PRIMARY KEY, figures BLOB, problems TEXT);
CREATE TABLE notes (note TEXT PRIMARY KEY);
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


class Store:
    def __init__(self, path: Path, fingerprint: str) -> None:
        """Open the work file. `resumed` says whether it holds all the rows of a run with the same inputs."""
        self._path, self._fingerprint = path, fingerprint
        self._connect()
        try:
            self.resumed = self._database.execute("SELECT fingerprint FROM run").fetchall() == [(fingerprint,)]
        except sqlite3.DatabaseError:
            self.resumed = False
        if not self.resumed:
            self.discard()
            self._connect()
            self._database.executescript(_SCHEMA)

    def _connect(self) -> None:
        try:
            self._database = sqlite3.connect(self._path, timeout=0.5)
            self._database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        except sqlite3.OperationalError as error:
            cause = "another run is writing the same results" if "locked" in str(error) else str(error)
            raise InputError(f"{self._path}: cannot be used as the work file: {cause}") from None
        except sqlite3.DatabaseError:
            pass  # a damaged file is replaced

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *details: object) -> None:
        """Keep the file only if there is finished work that an interruption would otherwise lose."""
        self._database.rollback()
        if kind is None or not self.finished_rows():
            self.discard()
        self._database.close()

    def discard(self) -> None:
        self._database.close()
        for path in (self._path, self._path.with_name(self._path.name + "-journal")):
            with contextlib.suppress(FileNotFoundError):
                path.unlink()

    def add_chunk(self, chunk: int, texts: Any, pieces: Mapping[tuple[str, str], list[dict[str, float]]]) -> None:
        """Each row's numbers include "place", its place in the chunk."""
        self._database.execute("INSERT INTO chunks VALUES (?, ?)", (chunk, json.dumps(texts)))
        for (family, member), rows in pieces.items():
            names = sorted(set().union(*rows))
            numbers = np.array([[row.get(name, np.nan) for row in rows] for name in names], dtype=float)
            entry = (family, member, chunk, len(rows), json.dumps(names), numbers.tobytes())
            self._database.execute("INSERT INTO pieces VALUES (NULL, ?, ?, ?, ?, ?, ?)", entry)

    def seal(self) -> None:
        """Mark the rows as complete."""
        self._database.execute("CREATE INDEX by_group ON pieces (family, member, chunk, size)")
        self._database.execute("CREATE INDEX by_chunk ON pieces (chunk)")
        self._database.execute("INSERT INTO run VALUES (?)", (self._fingerprint,))
        self._database.commit()

    def _sum(self, query: str) -> int:
        return int(self._database.execute(query).fetchone()[0] or 0)

    def placed_rows(self) -> int:
        return self._sum("SELECT SUM(size) FROM pieces WHERE chunk >= 0")

    def groups(self) -> int:
        return self._sum("SELECT COUNT(*) FROM (SELECT DISTINCT family, member FROM pieces)")

    def finished_rows(self) -> int:
        return self._sum("SELECT SUM(size) FROM pieces JOIN results USING (piece) WHERE chunk >= 0")

    def waiting_tasks(self) -> Iterator[Task]:
        """Tasks are cut from all the pieces, finished or not, so they are the same however often a run is resumed."""
        listed = self._database.execute("SELECT family, member, piece, size FROM pieces ORDER BY family, member, chunk")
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
        if not self._database.execute("SELECT 1 FROM results WHERE piece = ?", (first,)).fetchall():
            yield Task(family, [self._member(name, pieces) for name, pieces in members.items()], list(members.values()))

    def _numbers(self, piece: int) -> dict[str, Array]:
        query = "SELECT names, numbers, size FROM pieces WHERE piece = ?"
        names, numbers, size = self._database.execute(query, (piece,)).fetchone()
        return dict(zip(json.loads(names), np.frombuffer(numbers).reshape(-1, size), strict=True))

    def _member(self, mortality: str, pieces: Sequence[tuple[int, int]]) -> Member:
        parts = [self._numbers(piece) for piece, _ in pieces]
        names = sorted(set().union(*parts) - {"place"})
        return Member(mortality, {n: np.concatenate([p.get(n, np.nan * p["place"]) for p in parts]) for n in names})

    def finish(self, task: Task, results: Sequence[Valued]) -> None:
        for pieces, valued in zip(task.pieces, results, strict=True):
            first = 0
            for piece, size in pieces:
                problems = [
                    (row, valued.problems[first + row]) for row in range(size) if first + row in valued.problems
                ]
                entry = (piece, valued.figures[:, first : first + size].tobytes(), json.dumps(problems))
                self._database.execute("INSERT INTO results VALUES (?, ?, ?)", entry)
                first += size
            self._database.executemany("INSERT OR IGNORE INTO notes VALUES (?)", [(note,) for note in valued.notes])
        self._database.commit()

    def notes(self) -> list[str]:
        return [note for (note,) in self._database.execute("SELECT note FROM notes ORDER BY note LIMIT 5")]

    def has(self, figure: str) -> bool:
        """Whether any row has that figure."""
        found = (
            np.frombuffer(blob).reshape(len(FIGURES), -1)
            for (blob,) in self._database.execute("SELECT figures FROM results")
        )
        return any(np.isfinite(figures[FIGURES.index(figure)]).any() for figures in found)

    def chunks(self) -> list[int]:
        return [
            chunk for (chunk,) in self._database.execute("SELECT chunk FROM chunks WHERE chunk >= 0 ORDER BY chunk")
        ]

    def read_chunk(self, chunk: int) -> tuple[dict[str, list[Any]], dict[str, Array]]:
        """A chunk's texts, with every problem filled in, and its figures and premiums."""
        texts = json.loads(self._database.execute("SELECT texts FROM chunks WHERE chunk = ?", (chunk,)).fetchone()[0])
        figures = np.full((len(FIGURES) + 1, len(texts["problem"])), np.nan)
        query = "SELECT piece, figures, problems FROM pieces JOIN results USING (piece) WHERE chunk = ?"
        for piece, found, problems in self._database.execute(query, (chunk,)):
            numbers = self._numbers(piece)
            places = numbers["place"].astype(int)
            figures[:-1, places], figures[-1, places] = (
                np.frombuffer(found).reshape(len(FIGURES), -1),
                numbers["premium"],
            )
            for row, problem in json.loads(problems):
                texts["problem"][places[row]] = problem
        return texts, dict(zip((*FIGURES, "premium"), figures, strict=True))
