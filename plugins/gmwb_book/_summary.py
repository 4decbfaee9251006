"""The totals of a book."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gmwb_core import Array

_FIRST_PROBLEMS = 5


@attrs.define
class BookSummary:
    """Counts and totals. A total's `error` is the sum of its rows', and `dollar_delta` sums delta times account."""

    rows: int = 0
    problems: int = 0
    resumed: int = 0  # rows that an interrupted run had finished
    with_empty_cells: int = 0  # rows valued with the case's value in place of an empty cell
    above_tolerance: int = 0  # rows whose error is more than the accuracy level aims at
    grouping_error: float | None = None  # the largest seen from book.round, per 100 of premium
    totals: dict[str, float] = attrs.field(factory=dict)
    totals_by: dict[str, dict[str, float]] = attrs.field(factory=dict)
    first_problems: list[dict[str, str]] = attrs.field(factory=list)
    notes: list[str] = attrs.field(factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The fields, as plain data."""
        return attrs.asdict(self)


def add_chunk(summary: BookSummary, texts: Mapping[str, Sequence[str]], figures: Mapping[str, Array], by: bool) -> None:
    good = np.array([not problem for problem in texts["problem"]], dtype=bool)
    summary.rows += len(good)
    summary.problems += int((~good).sum())
    for row in np.flatnonzero(~good)[: _FIRST_PROBLEMS - len(summary.first_problems)]:
        summary.first_problems.append({"id": texts["id"][row], "problem": texts["problem"][row]})
    amounts = {"policies": 1.0 * good} | {name: np.nan_to_num(column) for name, column in figures.items()}
    amounts["delta"] = amounts["delta"] * (amounts["value"] - amounts["net_liability"])
    amounts["dollar_delta"] = amounts.pop("delta")
    labels, places = np.unique(texts["label"], return_inverse=True)
    for name, column in amounts.items():
        summary.totals[name] = summary.totals.get(name, 0.0) + float(column.sum())
        for label, total in zip(labels.tolist(), np.bincount(places, column).tolist(), strict=True) if by else ():
            own = summary.totals_by.setdefault(label, {})
            own[name] = own.get(name, 0.0) + total
