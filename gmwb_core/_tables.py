"""One reader for every table: CSV in any common dialect, XLSX and Parquet all become rows of text."""

import collections
import contextlib
import csv
import datetime
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from ._cells import Spelling, plain_name
from ._errors import InputError, require, suggest
from ._headings import places_under
from ._text import open_bytes, open_text

_SEPARATORS = ",;\t|"
_SAMPLE_LINES = 200
_PARQUET_BATCH = 10_000


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


class Table:
    """A file's rows that are not empty, with cells trimmed. Each pass over `rows` reads the file afresh."""

    def __init__(self, path: Path, sheet: str | None = None) -> None:
        self.path = path
        self.notes: list[str] = []
        self._sheet = sheet
        with open_bytes(path) as file:
            signature = file.read(4)
        if signature == b"\xd0\xcf\x11\xe0":
            self.refuse("is in the old Excel format; save it as XLSX or CSV")
        self._source = {b"PK\x03\x04": self._workbook_rows, b"PAR1": self._parquet_rows}.get(signature, self._text_rows)
        self.separator = self._find_separator() if self._source == self._text_rows else ""
        self._sample = sample = list(itertools.islice(self.rows(), 5 * _SAMPLE_LINES))
        if not sample:
            self.refuse("is empty")
        self.spelling = Spelling.judged_from((cell for row in sample for cell in row.cells), self.separator)

    def refuse(self, cause: str, line: int | None = None) -> NoReturn:
        raise InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def note(self, text: str, line: int | None = None) -> None:
        """Report something that was mended, guessed or left out."""
        note = f"{self.path}{f', line {line}' if line else ''}: {text}"
        if note not in self.notes:
            self.notes.append(note)

    def spell_by(self, header: Row | None, places: Iterable[int]) -> None:
        """Decide `spelling` from these columns alone, below the header."""
        places = list(places)
        body = itertools.islice((row for row in self.rows() if not header or row.line > header.line), 1000)
        self.spelling = Spelling.judged_from((row.cell(place) for row in body for place in places), self.separator)

    def rows(self) -> Iterator[Row]:
        for line, cells in self._source():
            cells = list(map(str.strip, cells))
            if any(cells):
                yield Row(line, cells)

    def below(self, is_header: Callable[[Sequence[str]], bool]) -> tuple[Row | None, Iterator[Row]]:
        """The header and the rows under it, past any titles. `is_header` sees a row's cells as plain names."""
        rows = self.rows()
        for row in itertools.islice(rows, _SAMPLE_LINES):
            if is_header([plain_name(cell) for cell in row.cells]):
                return row, rows
        return None, self.rows()

    def column(self, header: Row, wanted: str | int, where: str) -> int:
        """The place of the column that the key `where` names.

        `wanted` is its heading, or else its position from 1, the heading above it, or both headings as in "Males qx".
        """
        wanted = str(wanted)
        places = [place for place, cell in enumerate(header.cells) if plain_name(cell) == plain_name(wanted)]
        width = self._width(header)
        if position := int(wanted) if re.fullmatch(r"[0-9]{1,6}", wanted) and int(wanted) <= width else 0:
            if len(places) != 1:
                places = [position - 1]
            elif places != [position - 1]:
                self.note(f"{where}: '{wanted}' is taken as the heading of column {places[0] + 1}, not as a position")
        places = places or self.columns_under(header, wanted) or self._under_both(header, wanted)
        if len(places) > 1:
            listing = ", ".join(f"{place + 1} ({header.cell(place)})" for place in places[:20])
            self.refuse(
                f"has {len(places)} columns named '{wanted}' ({where}); their positions: {listing}", header.line
            )
        if not places:
            names = [cell for cell in header.cells if cell]
            hint = suggest(wanted, names)
            listing = "" if hint.startswith("choose") else f" It has: {', '.join(names)}"
            self.refuse(f"has no column '{wanted}' ({where}); {hint}{listing}")
        return places[0]

    def columns_under(self, header: Row, wanted: str) -> list[int]:
        """The places under a heading in the nearest row above the header that has it; none if no row has."""
        for row in reversed(self._above(header)):
            if plain_name(wanted) and (places := places_under(row.cells, header.cells, wanted, self._width(header))):
                return places
        return []

    def _under_both(self, header: Row, wanted: str) -> list[int]:
        name = plain_name(wanted)
        return [
            place
            for upper in {plain_name(cell) for row in self._above(header) for cell in row.cells if cell}
            if name.startswith(upper)
            for place in self.columns_under(header, upper)
            if name.removeprefix(upper).lstrip("/:,.") == plain_name(header.cell(place))
        ]

    def _above(self, header: Row) -> list[Row]:
        return [row for row in self._sample if row.line < header.line]

    def _width(self, header: Row) -> int:
        return max(len(row.cells) for row in [header, *self._sample])

    def number(self, row: Row, place: int) -> float:
        """The number in a cell, or a message that names its line."""
        try:
            return self.spelling.number(row.cell(place))
        except ValueError as error:
            self.refuse(f"column {place + 1}: {error}", row.line)

    def _find_separator(self) -> str:
        with open_text(self.path) as stream:
            lines = [line[:100_000] for line in itertools.islice(stream, _SAMPLE_LINES)]
        if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n?', lines[0], re.IGNORECASE)):
            return declared[1]

        def merit(separator: str) -> tuple[int, bool]:
            """Lines that agree on a width. A comma loses ties, as it may be a decimal one."""
            try:
                widths = collections.Counter(len(cells) for cells in csv.reader(lines, delimiter=separator))
            except csv.Error:
                return 0, False
            return max((count for width, count in widths.items() if width > 1), default=0), separator != ","

        merits = {separator: merit(separator) for separator in _SEPARATORS}
        best = max(merits, key=merits.__getitem__)
        return best if merits[best][0] else ","

    def _text_rows(self) -> Iterator[tuple[int, list[str]]]:
        with open_text(self.path) as stream:
            lines = (line.replace("\x1a", "").replace("\ufeff", "") for line in stream)
            reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
            try:
                for cells in reader:
                    if reader.line_num > 1 or not "".join(cells[:1]).lower().startswith("sep="):
                        yield reader.line_num, cells
            except csv.Error as error:
                self.refuse(f"is not a readable table: {error}", reader.line_num)

    def _workbook_rows(self) -> Iterator[tuple[int, list[str]]]:
        with contextlib.ExitStack() as files:
            results: Iterator[tuple[int, Sequence[Any]]] | None = None
            for line, cells in self._sheet_rows(files, results_only=False):
                if any(cell.data_type == "f" for cell in cells):
                    # A formula stands for its stored result; one that has none stays text.
                    results = results or self._sheet_rows(files, results_only=True)
                    stored = next(row for number, row in results if number == line)
                    cells = [own if new.value is None else new for own, new in zip(cells, stored, strict=True)]
                yield line, [_workbook_text(cell) for cell in cells]

    def _sheet_rows(self, files: contextlib.ExitStack, results_only: bool) -> Iterator[tuple[int, Sequence[Any]]]:
        openpyxl = require("openpyxl", "data", f"{self.path}: reading XLSX")
        try:
            book = openpyxl.load_workbook(
                files.enter_context(open_bytes(self.path)), read_only=True, data_only=results_only
            )
        except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError):
            self.refuse("is not a readable XLSX workbook")
        sheet = self._chosen_sheet(book.worksheets)
        sheet.reset_dimensions()
        return enumerate(sheet.iter_rows(), 1)

    def _chosen_sheet(self, sheets: Sequence[Any]) -> Any:
        names = [sheet.title for sheet in sheets]
        if self._sheet is not None:
            for sheet in sheets:
                if plain_name(sheet.title) == plain_name(self._sheet):
                    return sheet
            self.refuse(f"has no sheet '{self._sheet}'; it has: {', '.join(names)}")
        tables = [sheet for sheet in sheets if _holds_table(sheet.iter_rows(max_row=_SAMPLE_LINES, values_only=True))]
        if len(tables) > 1:
            self.refuse(f"has several sheets with tables; choose one with the key `sheet`: {', '.join(names)}")
        return (tables or sheets)[0]

    def _parquet_rows(self) -> Iterator[tuple[int, list[str]]]:
        parquet = require("pyarrow.parquet", "data", f"{self.path}: reading Parquet")
        try:
            with parquet.ParquetFile(self.path) as file:
                yield 1, file.schema_arrow.names
                batches = file.iter_batches(_PARQUET_BATCH)
                records = (zip(*(column.to_pylist() for column in batch), strict=True) for batch in batches)
                for line, record in enumerate(itertools.chain.from_iterable(records), 2):
                    yield line, [as_text(entry) for entry in record]
        except (ValueError, OSError) as error:
            self.refuse(f"is not a readable Parquet file: {error}")


def _holds_table(rows: Iterable[Sequence[Any]]) -> bool:
    return sum(sum(cell is not None for cell in cells) > 1 for cells in rows) > 1


def _workbook_text(cell: Any) -> str:
    if isinstance(cell.value, int | float) and "%" in (cell.number_format or ""):
        return f"{cell.value * 100:.15g}%"
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return as_text(cell.value)


def as_text(entry: Any) -> str:
    """A typed value as the text that reads back as the same."""
    if isinstance(entry, float):
        return "" if entry != entry else repr(float(entry)).removesuffix(".0")
    if isinstance(entry, datetime.datetime):
        return entry.date().isoformat()
    return "" if entry is None else str(entry)
