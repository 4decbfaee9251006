"""The forward pass: which rows each date can reach, and their stencils. It depends on neither market nor mortality."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from .._base.threads import parallel_map
from .._base.types import Array
from .._case.reuse import DateMemo
from .._parts.rules import Date
from .budget import Meter
from .chunks import ChunkBuilder, NewLandings
from .decisions import CHUNK_OUTCOMES, Decisions, DecisionsBuilder
from .grid import Grid
from .layout import Layout
from .ledger import Ledger
from .payoff import SUBSAMPLES, payoff

# The codes of the seeds on the date of an index, in a grid.
Seeds: TypeAlias = Callable[[Grid, int], Array]
_NO_SEEDS = np.zeros(0, np.int64)


class Plan:
    """For each date: its rows, its decisions or final payoff, and what death pays.

    `grid` and `layout` are those at the end of the pass, which hold every landing that it found.
    """

    def __init__(
        self, ledger: Ledger, layout: Layout, grid_of: Callable[[Layout], Grid], meter: Meter, seeds: Seeds | None
    ) -> None:
        self.ledger, self.layout, self.grid, self.meter = ledger, layout, grid_of(layout), meter
        self._grid_of, self._seeds = grid_of, seeds or (lambda grid, index: _NO_SEEDS)
        self._builder, self._jumps = DecisionsBuilder(meter), False
        self._decided: DateMemo[Decisions] = DateMemo()
        self._paid: DateMemo[Array] = DateMemo()
        policy = ledger.policy
        start = self.grid.product({name: landings[:1] for name, landings in layout.landings.items()})
        codes = np.union1d(start, self._seeds(self.grid, 0)) if seeds else start
        self.start_row = int(codes.searchsorted(start[0]))
        self.rows = [self.grid.rows(codes)]
        self.decisions: list[Decisions] = []
        for index in range(len(policy.dates) - 1):
            meter.admit_rows(len(self.rows[index]))
            decisions = self._decisions(index)
            meter.count_date(len(self.rows[index]), decisions.outcomes, decisions.kept)
            self.decisions.append(decisions)
            self.rows.append(decisions.next_rows)
        meter.admit_rows(len(self.rows[-1]))
        meter.count_date(len(self.rows[-1]), 0, kept=True)
        self.maturity = self._payoff(len(self.decisions), "maturity")
        self._deaths: dict[int, Array] = {}
        if layout.jumps is None:
            self._finish_survey()

    def _decisions(self, index: int) -> Decisions:
        policy, rows = self.ledger.policy, self.rows[index]
        years, dates = policy.years_to(index + 1), len(policy.dates) - index

        def build(date: Date) -> Decisions:
            builder = ChunkBuilder(self.ledger, self.grid, self.layout, date, years, self.meter.most_outcomes)
            return self._builder.build(builder, rows, seeds, dates)

        while True:
            seeds = self._seeds(self.grid, index + 1)
            inputs = (rows.tobytes(), years, self.grid.rows(seeds).tobytes() if len(seeds) else None)
            try:
                return self._decided.get(inputs, policy.dates[index], build)
            except NewLandings as new:
                self.layout, self.grid = new.layout, self._grid_of(new.layout)

    def _finish_survey(self) -> None:
        """Look at what death pays too, and tell later plans whether they need to search for jumps."""
        for index in range(len(self.rows)) if self.ledger.policy.case.mortality else ():
            self.death(index)
        self.layout = attrs.evolve(self.layout, jumps=self._jumps or any(own.jumps for own in self.decisions))

    def death(self, index: int) -> Array:
        """What death pays on the date of this index, shaped [channel, row, account]."""
        if index in self._deaths:
            return self._deaths[index]
        if not self.meter.can_keep(0):
            return self._evaluated(self.ledger.policy.dates[index], self.rows[index], "death")
        paid = self._deaths[index] = self._payoff(index, "death")
        return paid

    def reads_age(self) -> bool:
        """Whether the rules depend on the holder's age."""
        for index in range(len(self.rows)):
            self._payoff(index, "death")
        return bool(Date.AGE_QUESTIONS & (self._decided.asked() | self._paid.asked()))

    def _payoff(self, index: int, event: str) -> Array:
        def evaluate(date: Date) -> Array:
            paid = self._evaluated(date, self.rows[index], event)
            self.meter.held += paid.nbytes
            return paid

        return self._paid.get((event, self.rows[index].tobytes()), self.ledger.policy.dates[index], evaluate)

    def _evaluated(self, date: Date, rows: Array, event: str) -> Array:
        size = max(CHUNK_OUTCOMES // ((SUBSAMPLES + 1) * len(self.grid.accounts)), 1)
        pieces = [rows[first : first + size] for first in range(0, len(rows), size)]
        found = parallel_map(lambda piece: payoff(self.ledger, self.grid, self.layout, date, piece, event), pieces)
        self._jumps |= any(jumps for _, jumps in found)
        return np.concatenate([paid for paid, _ in found], axis=1)

    def varying(self) -> frozenset[str]:
        """The variables that take more than one level."""
        spreads = np.ptp(np.concatenate(self.rows), axis=0)
        return frozenset(name for name, spread in zip(self.grid.axes, spreads, strict=True) if spread > 0)


def everywhere(layout: Layout) -> Seeds:
    """On every date, every node of the covered variables."""

    def seeds(grid: Grid, index: int) -> Array:
        levels = {name: landings[:1] for name, landings in layout.landings.items()}
        return grid.product(levels | {name: grid.axes[name].nodes for name in layout.covered})

    return seeds
