"""The forward pass: which rows each date can reach, and their stencils. It depends on neither fee nor market."""

import itertools
import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from .._errors import TooLargeError
from .._rules import Date
from .._threads import parallel_map
from .._types import Array
from . import kernels
from .axes import Grid, Layout
from .ledger import Ledger
from .reuse import DateMemo
from .stencil import Chunk, build_chunk, payoff

# Outcomes evaluated at once: enough to hide Python's overhead, few enough to stay in the processor's cache.
_CHUNK_OUTCOMES = 100_000
_MOST_ROWS = 50_000_000
# Value arrays alive at once in a step of the induction.
_WORKING_ARRAYS = 5
# Costs relative to weighing one outcome at up to eight factor nodes, which takes a few nanoseconds.
_BUILD_COST, _NONLINEAR_COST = 20, 30


class Outgrown(Exception):  # noqa: N818
    """The rules took a variable where the layout has no nodes."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout


@attrs.frozen
class Budget:
    memory: float  # bytes in all; value arrays may take half
    stencils: float  # bytes of stencils to keep; the rest are built again when needed
    work: float


@attrs.frozen(eq=False)
class Decisions:
    """One date's choices. Each part gives a chunk, kept from the forward pass or built again to save memory."""

    parts: Sequence[Callable[[], Chunk]]
    next_rows: Array
    outcomes: float  # counted more heavily where they are interpolated between rows
    kept: bool


def _weighted_size(chunk: Chunk) -> float:
    return chunk.stencil.cell.size + 0.3 * len(chunk.stencil.term_row)


class Plan:
    """For each date: its rows, its decisions or final payoff, and what death pays."""

    def __init__(self, ledger: Ledger, grid: Grid, layout: Layout, budget: Budget, factors: int, effort: float) -> None:
        self.ledger, self.grid, self.layout, self._budget = ledger, grid, layout, budget
        self._factors, self._effort = factors, effort
        policy = ledger.policy
        if grid.size > _MOST_ROWS:
            raise TooLargeError(f"its state variables have {grid.size:,} combinations of nodes")
        starts = {name: landings[:1] for name, landings in layout.landings.items()}
        self._seeds = grid.rows_at(starts | {name: grid.axes[name].nodes for name in layout.covered})
        self.start_row = int(grid.rows_at(starts)[0])
        self.rows = [np.union1d(self._seeds, [self.start_row]) if layout.covered else self._seeds]
        self.decisions: list[Decisions] = []
        self.work = self.held = 0.0
        self._choices_per_row = 0.0
        self._memo: DateMemo[Decisions] = DateMemo()
        self._payoffs: DateMemo[Array] = DateMemo()
        for index, date in enumerate(policy.dates[:-1]):
            rows, years = self.rows[-1], policy.years_to(index + 1)
            self._check_memory(len(rows))
            decisions = self._memo.get((rows.tobytes(), years), date, lambda date, i=index: self._decisions(date, i))  # type: ignore[misc]
            self.work += self._date_work(len(rows), decisions.outcomes, decisions.kept)
            self.decisions.append(decisions)
            self.rows.append(decisions.next_rows)
        self._check_memory(len(self.rows[-1]))
        self.work += self._date_work(len(self.rows[-1]), 0, kept=True)
        self.maturity = self._remembered(len(self.decisions), "maturity")

    def death(self, index: int) -> Array:
        """What death pays on the date of this index, shaped [channel, row, account]."""
        if self.held > 1.2 * self._budget.stencils:
            return self._payoff(self.ledger.policy.dates[index], self.rows[index], "death")
        return self._remembered(index, "death")

    def reads_age(self) -> bool:
        """Whether the rules depend on the holder's age."""
        for index in range(len(self.rows)):
            self._remembered(index, "death")
        return bool({"age", "younger_than"} & (self._memo.asked() | self._payoffs.asked()))

    def _remembered(self, index: int, event: str) -> Array:
        rows, date = self.rows[index], self.ledger.policy.dates[index]
        return self._payoffs.get((event, rows.tobytes()), date, lambda date: self._payoff(date, rows, event))

    def _payoff(self, date: Date, rows: Array, event: str) -> Array:
        size = max(_CHUNK_OUTCOMES // (5 * len(self.grid.accounts)), 1)
        pieces = [rows[first : first + size] for first in range(0, len(rows), size)]
        paid = np.concatenate(parallel_map(lambda piece: payoff(self.ledger, self.grid, date, piece, event), pieces), 1)
        self.held += paid.nbytes
        return paid

    def _date_work(self, rows: int, outcomes: float, kept: bool) -> float:
        factors = self._factors
        roll = self._effort * len(self.ledger.names) + _NONLINEAR_COST * (
            self.ledger.policy.nonlinear_rider is not None
        )
        weighing = outcomes * (math.ceil(factors / 8) + (0 if kept else _BUILD_COST))
        return weighing + rows * len(self.grid.accounts) * factors * roll

    def _check_memory(self, rows: int) -> None:
        needed = 8.0 * _WORKING_ARRAYS * len(self.ledger.names) * rows * len(self.grid.accounts) * self._factors
        if needed > self._budget.memory / 2:
            raise TooLargeError(f"it needs solver.memory_gb = {math.ceil(2 * needed / 1e8) / 10:g} or more")

    def _decisions(self, date: Date, index: int) -> Decisions:
        ledger, grid, rows = self.ledger, self.grid, self.rows[index]
        years, nodes = ledger.policy.years_to(index + 1), len(grid.accounts)
        reached, faults = np.zeros(grid.size, dtype=bool), np.zeros(len(grid.axes) + 1, np.int64)

        def build(piece: slice) -> Chunk:
            chunk = build_chunk(ledger, grid, date, years, rows[piece], piece.start, reached, faults)
            self._check_layout(faults)
            return chunk

        # A few rows from the middle tell how large the rest will be.
        size = max(int(_CHUNK_OUTCOMES / (nodes * max(self._choices_per_row, 1))), 1)
        start = 0 if len(rows) <= size else len(rows) // 2
        middle = slice(start, min(start + (size if start == 0 else max(size // 8, 1)), len(rows)))
        sample, share = build(middle), len(rows) / (middle.stop - middle.start)
        self._choices_per_row = max(self._choices_per_row, len(sample.order) / (middle.stop - middle.start))
        size = max(int(_CHUNK_OUTCOMES / (nodes * self._choices_per_row)), 1)
        marks = [*range(0, middle.start, size), middle.start, *range(middle.stop, len(rows), size), len(rows)]
        pieces = [slice(first, last) for first, last in itertools.pairwise(marks)]
        kept = self.held + share * sum(array.nbytes for array in sample.stencil) <= self._budget.stencils
        outcomes, dates = share * _weighted_size(sample), len(ledger.policy.dates) - index
        self.work += _BUILD_COST * outcomes
        # The further dates are taken to be like this one, and a few of them to need stencils of their own.
        ahead = dates * self._date_work(len(rows), outcomes, kept) + min(dates - 1, 4) * _BUILD_COST * outcomes
        if self.work + ahead > self._budget.work:
            raise TooLargeError("it would take longer than solver.max_minutes allows")

        def survey(piece: slice) -> tuple[Chunk | None, float]:
            chunk = sample if piece == middle else build(piece)
            return (chunk if kept else None), _weighted_size(chunk)

        surveyed = parallel_map(survey, pieces)
        reached[self.rows[0] if self.layout.covered else []] = True
        next_rows = np.flatnonzero(reached) if reached.any() else rows[:1]
        numbers = np.zeros(grid.size, np.int32)
        numbers[next_rows] = np.arange(len(next_rows))

        def renumbered(chunk: Chunk) -> Chunk:
            kernels.renumber(chunk.stencil.cell, chunk.stencil.link, chunk.stencil.term_row, numbers)
            return chunk

        parallel_map(renumbered, [chunk for chunk, _ in surveyed if chunk])
        parts: list[Callable[[], Chunk]] = []
        for piece, (chunk, _) in zip(pieces, surveyed, strict=True):
            if chunk is None:
                parts.append(lambda piece=piece: renumbered(build(piece)))  # type: ignore[misc]
            else:
                self.held += sum(array.nbytes for array in chunk.stencil)
                parts.append(lambda chunk=chunk: chunk)  # type: ignore[misc]
        return Decisions(parts, next_rows, sum(outcomes for _, outcomes in surveyed), kept)

    def _check_layout(self, faults: Array) -> None:
        layout = self.layout
        for (name, variable), fault in zip(self.ledger.policy.variables.items(), faults, strict=False):
            if fault & kernels.OFF_NODE and name not in layout.continuous | layout.covered:
                layout = attrs.evolve(layout, continuous=layout.continuous | {name})
            if fault & kernels.ABOVE_TOP and variable.growth == 1 and layout.tops[name] < math.inf:
                layout = attrs.evolve(layout, tops={**layout.tops, name: math.inf})
        if layout is not self.layout:
            raise Outgrown(layout)

    def varying(self) -> frozenset[str]:
        """The variables that take more than one level."""
        state = self.grid.state(np.concatenate(self.rows), np.zeros(1))
        return frozenset(name for name in self.grid.axes if np.ptp(state[name]) > 0)
