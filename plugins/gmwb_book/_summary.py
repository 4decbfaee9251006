"""The totals of a book."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from gmwb_core import Array

_FIRST_PROBLEMS = 5
VARIANCE = "sampling variance"


@attrs.define
class BookSummary:
    """Counts and totals. A total's `error` adds its rows' grid errors, and their sampling errors in squares.

    `dollar_delta` sums delta times account, and `liability_dollar_delta` is that less the accounts.
    """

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
    cash_flows: dict[str, list[Any]] | None = None  # the columns of their table, if asked for

    def to_dict(self) -> dict[str, Any]:
        """The fields, as plain data."""
        return attrs.asdict(self, filter=lambda field, entry: field.name != "cash_flows" or entry is not None)


def add_chunk(summary: BookSummary, texts: Mapping[str, Sequence[str]], figures: Mapping[str, Array], by: bool) -> None:
    good = np.array([not problem for problem in texts["problem"]], dtype=bool)
    summary.rows += len(good)
    summary.problems += int((~good).sum())
    for row in np.flatnonzero(~good)[: _FIRST_PROBLEMS - len(summary.first_problems)]:
        summary.first_problems.append({"id": texts["id"][row], "problem": texts["problem"][row]})
    amounts = {"policies": 1.0 * good} | {name: np.nan_to_num(column) for name, column in figures.items()}
    accounts = amounts["value"] - amounts["net_liability"]
    amounts["dollar_delta"] = amounts.pop("delta") * accounts
    amounts["liability_dollar_delta"] = amounts["dollar_delta"] - accounts
    labels, places = np.unique(texts["label"], return_inverse=True)
    for name, column in amounts.items():
        summary.totals[name] = summary.totals.get(name, 0.0) + float(column.sum())
        for label, total in zip(labels.tolist(), np.bincount(places, column).tolist(), strict=True) if by else ():
            own = summary.totals_by.setdefault(label, {})
            own[name] = own.get(name, 0.0) + total


def close_totals(summary: BookSummary) -> None:
    summary.totals_by = dict(sorted(summary.totals_by.items()))
    for totals in (summary.totals, *summary.totals_by.values()):
        totals["error"] += totals.pop(VARIANCE) ** 0.5
