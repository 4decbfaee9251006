"""A run over a book: read and group, value the tasks, write the results in the order of the rows."""

import contextlib
import hashlib
import itertools
import json
import os
import random
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gmwb_core import Case, InputError, Source
from gmwb_core.numerics import progress
from gmwb_core.tables import as_text, check_output, read_component, read_tables, require, suggest, written_whole

from ._dates import load_for_list
from ._grouping import UNIT_PREMIUM, Grouper
from ._listing import ROW_MARK, Record, read_records
from ._notes import RowNotes, bounded
from ._provenance import digests, software
from ._settings import BookSettings, flattened
from ._store import Store, Task
from ._summary import BookSummary, add_chunk
from ._tasks import Job, Valued
from ._workers import run_tasks
from ._writers import XLSX_ROWS, Chunk, writer_for

_CHUNK_ROWS = 20_000
# Rounded policies that are valued exactly too, in a chunk of their own.
_CHECKED_ROWS, _CHECK_CHUNK = 64, -1
_GREEKS = ("vega", "rho")


def value_book_file(
    case: Source,
    policies: str | Path,
    out: str | Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    by: str | None = None,
    greeks: Sequence[str] = (),
    scheduler: str | None = None,
) -> BookSummary:
    """Value each row of a CSV, XLSX or Parquet file, and write the results to another.

    `by` names a column for totals; `greeks` may hold "vega" and "rho"; `scheduler` is a Dask scheduler's address.
    """
    policies, out = Path(policies), Path(out)
    for name in greeks:
        if name not in _GREEKS:
            raise InputError(f"greeks: '{name}' is not one to ask for; {suggest(name, _GREEKS)}")
    write = writer_for(out)
    tables, folder = read_tables(case, overrides)
    base = load_for_list(case, overrides, tables)
    settings = read_component(BookSettings, tables.get("book", {}), folder)
    grouper = Grouper(base, settings)
    job = Job(base, folder.absolute(), grouper.money, tuple(name for name in _GREEKS if name in greeks))
    named = [*base.files(), *_named_files(flattened(settings.codes or {}).items(), job.folder)]
    inputs = [policies, *named, *([] if isinstance(case, Mapping | Case) else [Path(case)])]
    records = read_records(policies, base, settings, by)
    fingerprint = _fingerprint([base.to_dict(), settings.to_dict(), by, job.greeks, job.folder], policies)
    # The work file outlives the draft: it goes only once the results are in place.
    with contextlib.ExitStack() as afterwards, written_whole(out, *inputs) as draft:
        work = Path(os.path.realpath(out) + ".gmwb-work")
        store = afterwards.enter_context(_resumable(work, fingerprint))
        if not store.resumed:
            texts = _store_rows(store, records, grouper, XLSX_ROWS if out.suffix.lower() == ".xlsx" else None)
            if texts is None:
                raise InputError(f"{policies}: has a header but no policies")
            store.seal([*named, *_named_files(texts, job.folder)], bounded(records.notes))
        check_output(out, *store.files())
        summary = BookSummary(resumed=store.finished_rows, notes=store.notes())
        if store.dropped:
            summary.notes.append(f"started afresh and not from {work.name}, as {store.dropped}")
        _value_rows(store, job, scheduler)
        write(draft, _results(store, summary, job, by))
    summary.totals_by = dict(sorted(summary.totals_by.items()))
    return summary


def value_book(
    case: Source, policies: Any, *, by: str | None = None, greeks: Sequence[str] = (), scheduler: str | None = None
) -> Any:
    """The results for a pandas DataFrame of policies, with its index. `attrs["summary"]` holds the totals."""
    pandas = require("pandas", "data", "value_book")
    require("pyarrow", "data", "value_book")
    if not isinstance(policies, pandas.DataFrame):
        raise InputError("policies: expected a pandas DataFrame; value_book_file takes a file")
    # Going through text, as a file does, lets a column mix numbers with schedules or mistakes.
    texts = policies.astype(object).map(
        lambda cell: "" if np.ndim(cell) == 0 and pandas.isna(cell) else _cell_text(cell)
    )
    texts.insert(len(texts.columns), ROW_MARK, "x")  # so that an empty row stays a row
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "policies"), Path(folder, "results.parquet")
        texts.rename(columns=str).to_parquet(source, index=False)
        try:
            summary = value_book_file(case, source, out, by=by, greeks=greeks, scheduler=scheduler)
        except InputError as error:
            raise InputError(
                str(error).replace(f"{source}, line 1", "policies").replace(str(source), "policies")
            ) from None
        except (OSError, MemoryError, KeyboardInterrupt) as error:
            error.__notes__ = []  # the work file goes with the folder, so there is nothing to resume
            raise
        summary.notes = [note.replace(str(source), "policies") for note in summary.notes]
        results = pandas.read_parquet(out).set_index(policies.index)
    results.attrs["summary"] = summary.to_dict()
    return results


def _cell_text(cell: Any) -> str:
    return json.dumps(np.asarray(cell).tolist()) if np.ndim(cell) else as_text(cell)


def _fingerprint(settings: Any, policies: Path) -> str:
    """All that the results depend on but the data files, which are known only once the rows are read."""
    inputs = [settings, software(), list(digests([policies]).values())]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True, default=str).encode()).hexdigest()


def _named_files(keys: Iterable[tuple[str, Any]], folder: Path) -> Iterator[Path]:
    """The files that rows' keys name. A plugin may call such a key anything, so any text that names a file counts."""
    for name, entry in keys:
        if name.endswith(".file"):
            yield folder / str(entry)
        elif isinstance(entry, str) and os.path.isfile(path := os.path.expanduser(entry)):
            yield Path(path).absolute()


@contextlib.contextmanager
def _resumable(work: Path, fingerprint: str) -> Iterator[Store]:
    """The work file. Whatever stops the run gets a note on how to go on."""
    store = None
    try:
        try:
            with Store(work, fingerprint) as store:
                yield store
        except sqlite3.DatabaseError as error:
            raise OSError(f"{work}: cannot be written: {error}; see that its disk has room") from None
    except (OSError, MemoryError, KeyboardInterrupt) as error:
        rows = store.finished_rows if store else 0
        kept = f"{rows:,} finished rows are kept in {work}" if rows else "No rows were finished"
        error.add_note(f"{kept}; give the same command again to resume")
        raise


def _value_rows(store: Store, job: Job, scheduler: str | None) -> None:
    with progress("Valuing policies", store.placed_rows() - store.finished_rows) as advance:

        def finish(task: Task, results: list[Valued]) -> None:
            store.finish(task, results)
            advance(task.size)

        run_tasks(job, store.waiting_tasks(), store.groups(), scheduler, store.files(), finish)
    if changed := store.changed_files():
        store.abandon()
        raise InputError(f"{changed[0]}: changed during the run, so the rows may not agree; run it again")


def _store_rows(
    store: Store, records: Iterator[Record], grouper: Grouper, most: int | None
) -> set[tuple[str, Any]] | None:
    """Gives the rows' keys that may name a file, with their values, or None if there are no rows."""
    rows = rounded = 0
    names: set[tuple[str, Any]] = set()
    sampler = random.Random(0)
    checked: list[tuple[int, int, Mapping[str, Any]]] = []
    for chunk in itertools.count():
        texts: dict[str, list[Any]] = {"id": [], "label": [], "problem": [], "rounded": [], "gaps": []}
        pieces: dict[tuple[str, str], list[dict[str, float]]] = {}
        for place, record in enumerate(itertools.islice(records, _CHUNK_ROWS)):
            problem = record.problem
            names.update(pair for pair in record.keys.items() if isinstance(pair[1], str | Path))
            try:
                placed = None if problem else grouper.place(record.keys)
            except InputError as error:
                placed, problem = None, str(error)
            if placed:
                placed.numbers["place"] = place
                pieces.setdefault((placed.family, placed.member), []).append(placed.numbers)
                if record.gaps:
                    texts["gaps"].append(place)
                if placed.rounded:
                    texts["rounded"].append(place)
                    rounded += 1
                    slot = len(checked) if rounded <= _CHECKED_ROWS else sampler.randrange(rounded)
                    if slot < _CHECKED_ROWS:
                        checked[slot : slot + 1] = [(chunk, place, record.keys)]
            texts["id"].append(record.id)
            texts["label"].append(record.label)
            texts["problem"].append(problem)
        if not texts["id"]:
            break
        rows += len(texts["id"])
        if most and rows > most:
            raise InputError(f"--out: a workbook holds at most {most:,} rows; write CSV or Parquet")
        store.add_chunk(chunk, texts, pieces)
    exact: dict[tuple[str, str], list[dict[str, float]]] = {}
    for place, (_, _, keys) in enumerate(checked):
        placed = grouper.place(keys, exact=True)
        exact.setdefault((placed.family, placed.member), []).append(placed.numbers | {"place": place})
    store.add_chunk(_CHECK_CHUNK, {"problem": [""] * len(checked), "origin": [row[:2] for row in checked]}, exact)
    return names if rows else None


def _grouping_error(store: Store) -> float | None:
    """The largest gap per unit of premium between the rounded and the exact value of the rows checked."""
    texts, exact = store.read_chunk(_CHECK_CHUNK)
    gaps = []
    for chunk in sorted({chunk for chunk, _ in texts["origin"]}):
        values = store.read_chunk(chunk)[1]["value"]
        for row, (own, place) in enumerate(texts["origin"]):
            if own == chunk:
                gaps.append(abs(values[place] - exact["value"][row]) / exact["premium"][row])
    return max((float(gap) for gap in gaps if np.isfinite(gap)), default=None)


def _results(store: Store, summary: BookSummary, job: Job, by: str | None) -> Iterator[Chunk]:
    gap = _grouping_error(store)
    summary.grouping_error = None if gap is None else UNIT_PREMIUM * gap
    names = [
        "value",
        "error",
        "delta",
        "net_liability",
        *["policyholder_value"] * store.has("policyholder_value"),
        *job.greeks,
    ]
    noted = RowNotes()
    for chunk in store.chunks():
        texts, figures = store.read_chunk(chunk)
        for place, note, rows in sorted(texts["notes"]):
            noted.add(note, texts["id"][place], rows)
        summary.with_empty_cells += sum(not texts["problem"][place] for place in texts["gaps"])
        summary.above_tolerance += int((figures["error"] > figures["tolerance"]).sum())
        figures["error"][texts["rounded"]] += (gap or 0.0) * figures["premium"][texts["rounded"]]
        columns = {name: figures[name] for name in names}
        add_chunk(summary, texts, columns, by is not None)
        labels = {by: texts["label"]} if by and by not in ("id", "problem", *names) else {}
        yield {"id": texts["id"], **labels, **columns, "problem": texts["problem"]}
    summary.notes += noted.lines()
