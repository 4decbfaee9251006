"""A case valued over the values of one or two keys."""

import csv
import itertools
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs

from gmwb_core import AccuracyWarning, InputError, Source, fair_fee, load_case, value
from gmwb_core.numerics import progress
from gmwb_core.tables import csv_cell, parse_value, read_tables

_MOST_POINTS = 10_000


@attrs.frozen
class Sweep:
    """Each point has its keys, the quantity and its `error`, or else a `problem`."""

    quantity: str  # "value" or "fair_fee"
    keys: Mapping[str, Sequence[Any]]
    points: Sequence[Mapping[str, Any]]
    notes: Sequence[str]

    def to_dict(self) -> dict[str, Any]:
        """What `gmwb sweep --json` prints."""
        return attrs.asdict(self)

    def write_csv(self, path: Path) -> None:
        """One row for each point."""
        names = list(dict.fromkeys(name for point in self.points for name in point))
        rows: list[list[Any]] = [names, *([point.get(name) for name in names] for point in self.points)]
        with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)


def sweep(
    case: Source,
    keys: Mapping[str, Sequence[Any]],
    quantity: Literal["value", "fair_fee"] = "value",
    overrides: Mapping[str, Any] | None = None,
) -> Sweep:
    """The value or the fair fee at every combination of the keys' values. A bad point does not stop the rest."""
    for name, values in keys.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"{name}: expected a list of values to sweep, got {values!r}")
    keys = {name: values.tolist() if hasattr(values, "tolist") else list(values) for name, values in keys.items()}
    if quantity not in ("value", "fair_fee"):
        raise InputError(f"quantity: expected 'value' or 'fair_fee', got {quantity!r}")
    if not 1 <= len(keys) <= 2:
        raise InputError(f"a sweep takes one or two keys, as in model.volatility=0.1,0.2; it has {len(keys)}")
    count = math.prod(map(len, keys.values()))
    if not 0 < count <= _MOST_POINTS:
        raise InputError(f"a sweep takes 1 to {_MOST_POINTS:,} points; it has {count:,}")
    if quantity == "fair_fee" and "contract.fee" in keys:
        raise InputError("contract.fee: is what a fair fee solves for, so it cannot be swept too")
    read_tables(case, overrides)  # a file that cannot be read is no single point's problem
    points = []
    notes: dict[str, None] = {}
    with progress("Sweeping", count) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)  # kept as notes
        for values in itertools.product(*keys.values()):
            point = dict(zip(keys, values, strict=True))
            figures: dict[str, Any] = {quantity: None, "error": None, "problem": ""}
            try:
                result = (value if quantity == "value" else fair_fee)(load_case(case, {**(overrides or {}), **point}))
            except InputError as error:
                figures["problem"] = str(error)
            else:
                figures |= {quantity: result.figures[quantity], "error": result.figures.get("fee_error", result.error)}
                figures |= {name: x for name, x in result.figures.items() if name == "policyholder_value"}
                notes |= dict.fromkeys(result.notes)
            points.append(point | figures)
            advance(1)
    return Sweep(quantity, keys, points, list(notes))


def possible_inputs(case: Path, keys: Mapping[str, Sequence[Any]], overrides: Mapping[str, Any]) -> list[Path]:
    """The case file, and every text in it or in the ranges taken as a file's name, as a point may not even load."""
    tables, folder = read_tables(case, overrides)
    return [case, *(folder / os.path.expanduser(text) for text in _texts([tables, keys]))]


def _texts(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    elif isinstance(entry, Mapping | list):
        for inner in entry.values() if isinstance(entry, Mapping) else entry:
            yield from _texts(inner)


def parse_range(text: str) -> tuple[str, list[Any]]:
    """A key and its values, from KEY=A,B,C or KEY=FIRST:LAST:STEP."""
    name, equals, listed = (part.strip() for part in text.partition("="))
    if not (name and equals and listed):
        raise InputError(f"{text}: expected KEY=A,B,C or KEY=FIRST:LAST:STEP")
    if listed.count(":") == 2:
        first, last, step = map(parse_value, listed.split(":"))
        if (
            not all(type(x) in (int, float) for x in (first, last, step))
            or not step
            or not 0 <= (last - first) / step < _MOST_POINTS
        ):
            raise InputError(f"{text}: FIRST:LAST:STEP must be numbers that reach LAST in under {_MOST_POINTS:,} steps")
        return name, [round(first + n * step, 12) for n in range(int((last - first) / step + 1e-9) + 1)]
    values = parse_value(f"[{listed}]")
    return name, values if isinstance(values, list) else [parse_value(entry) for entry in listed.split(",")]
