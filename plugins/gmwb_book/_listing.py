"""Opening a policy list, and reading it as records."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from gmwb_core import Case, InputError, default_registry
from gmwb_core.tables import Row, Table, plain_name

from ._readers import Listing, PolicyReader
from ._settings import BookSettings, flattened


class Record(NamedTuple):
    id: str
    label: str  # its value in the column that totals go by
    keys: dict[str, Any]
    problem: str
    gaps: bool = False  # some empty cell left the case's value
    line: int = 0


class Records(Iterator[Record]):
    """A list's records. `notes` is complete once they are exhausted.

    `columns` pairs each column's heading with its case key, "id", "codes", "totals", or None if it is unused.
    """

    def __init__(self, records: Iterator[Record], notes: list[str], columns: list[tuple[str, str | None]]) -> None:
        self._records, self.notes, self.columns = records, notes, columns

    def __next__(self) -> Record:
        return next(self._records)


def _reader_and_header(table: Table, settings: BookSettings) -> tuple[PolicyReader, Row, Iterator[Row]]:
    registry = default_registry()
    kinds = (
        [settings.layout] if settings.layout else [entry.component.kind for entry in registry.entries("policy-reader")]
    )
    # The general layout recognises much, so it is asked last.
    for kind in sorted(kinds, key=lambda kind: kind == "keys"):
        reader = registry.find("policy-reader", kind, "book.layout")()
        header, rows = table.below(lambda names, reader=reader: reader.recognises(names, settings))  # type: ignore[misc]
        if header is not None:
            return reader, header, rows
    first = next(table.rows())
    table.refuse(
        f"has no header of a known layout ({', '.join(kinds)}); name columns like case keys, such as state.account, "
        f"or map them in [book.columns]. Its first row has: {', '.join(first.cells)}"
    )


def read_records(path: Path, case: Case, settings: BookSettings, by: str | None) -> Records:
    """One record for each row under the header, in order. The header is checked before this returns."""
    table = Table(path, settings.sheet)
    reader, header, rows = _reader_and_header(table, settings)
    codes = {
        table.column(header, name, "book.codes"): {plain_name(code): flattened(keys) for code, keys in tables.items()}
        for name, tables in (settings.codes or {}).items()
    }
    label_column = None if by is None else table.column(header, by, "for the totals")
    own = [header.cells[place] for place in [*codes, label_column] if place is not None]
    reading = reader.open(Listing(table, header, case, settings, own))
    width = max(place for place, cell in enumerate(header.cells) if cell) + 1

    def record(number: int, row: Row) -> Record:
        name = str(number) if reading.id_column is None else row.cell(reading.id_column)
        label = "" if label_column is None else row.cell(label_column)
        try:
            if any(row.cells[len(header.cells) :]) or (table.separator and len(row.cells) < width):
                raise InputError(f"line {row.line} has {len(row.cells)} cells, and the header has {width}")
            if name.lower() in ("total", "sum", "grand total"):
                raise InputError(f"line {row.line} is a total, not a policy")
            keys = reading.keys(row)
            if gaps := None in keys.values():
                keys = _without_gaps(keys)
            return Record(name, label, _coded(header, row, codes) | keys if codes else keys, "", gaps, row.line)
        except InputError as error:
            return Record(name, label, {}, str(error), line=row.line)

    uses = {label_column: "totals"} | dict.fromkeys(codes, "codes") | dict(reading.columns or {})
    uses[reading.id_column] = "id"
    columns = [(name, uses.get(place)) for place, name in enumerate(header.cells) if name]
    return Records((record(number, row) for number, row in enumerate(rows, 1)), table.notes, columns)


def _without_gaps(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys that are given. The case's premium or time would be a wild guess at a policy's own."""
    given = {name: entry for name, entry in keys.items() if entry is not None}
    in_force = any(name.startswith("state.") for name in given)
    for name in ("contract.premium", *["state.time"] * in_force):
        if name in keys and name not in given:
            raise InputError(f"{name}: the cell is empty")
    return given


def _coded(header: Row, row: Row, codes: Mapping[int, Mapping[str, dict[str, Any]]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for place, tables in codes.items():
        if plain_name(row.cell(place)) not in tables:
            raise InputError(
                f"{header.cells[place]}: '{row.cell(place)}' is not in book.codes, which has {', '.join(tables)}"
            )
        keys |= tables[plain_name(row.cell(place))]
    return keys
