"""The backward pass: decisions on dates, and the solver's roll between them."""

import collections
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.lanes import WIDTH, aligned_zeros
from .._base.progress import progress
from .._base.threads import parallel_map
from .._base.types import Array
from .._case.policy import Period, Policy
from .._parts.model import Model
from . import deciding
from .chunks import Chunk
from .decisions import Decisions
from .mending import mend_jumps
from .outlook import roll_nonlinear
from .plan import Plan
from .stepper import Stepper, roll_each

# Below this much work, handing it to another thread costs more than it saves.
_WORTH_THREADS = 100_000


def spare_empty(shape: tuple[int, ...]) -> Array:
    """An array with room after its end, as the kernels read whole vectors."""
    size = math.prod(shape)
    memory = np.empty(size + WIDTH)
    memory[size:] = 0
    return memory[:size].reshape(shape)


class Induction:
    """One run back through a plan. The policy may differ from the plan's in whatever its rules do not read."""

    def __init__(
        self, policy: Policy, plan: Plan, stepper: Stepper, fee: float, model: Model, periods: Sequence[Period]
    ) -> None:
        self.policy, self.plan, self.stepper, self.fee, self.model = policy, plan, stepper, fee, model
        self._periods, self._ledger = periods, plan.ledger if policy is plan.ledger.policy else plan.ledger.of(policy)
        rates = self._ledger.fee_rates(fee)
        self._fee_rates = np.array(rates, dtype=float) if any(rates) else None
        self._shape = (len(plan.grid.accounts), len(stepper.factor.nodes))
        self._blocks = math.ceil(self._shape[1] / WIDTH)
        self._scratch = self._new_scratch()

    def _new_scratch(self) -> Array:
        return aligned_zeros((2, self._shape[0], self._blocks * WIDTH if self._shape[1] > 1 else 1), np.float64)

    def dates(self) -> Iterator[tuple[int, Array | None, Array]]:
        """From maturity back: each date's index, the continuation just after it, and the value just before it."""
        plan, last = self.plan, len(self.plan.decisions)
        values = np.repeat(plan.maturity[..., None], self._shape[1], axis=3)
        with progress("Backward induction", last + 1) as advance:
            yield last, None, values
            for index in range(last - 1, -1, -1):
                ahead = self.continuation(self.with_deaths(values, index + 1), self._periods[index + 1])
                values = self._decide(plan.decisions[index], len(plan.rows[index]), ahead)
                yield index, ahead, values
                advance(1)

    def with_deaths(self, values: Array, index: int) -> Array:
        """Mix the death benefit into a survivor's values, in place."""
        if dying := self.policy.deaths[index]:
            deciding.mix_deaths(values, self.plan.death(index), dying)
        return values

    def continuation(self, values: Array, period: Period) -> Array:
        ahead, rider = spare_empty(values.shape), self.policy.nonlinear_rider
        first, slab = int(rider is not None), (-1, *self._shape)
        self.stepper.roll(values[first:].reshape(slab), period, ahead[first:].reshape(slab))
        if rider is not None:
            roll_nonlinear(rider, self.stepper, values[0], period, ahead[0])
        if self._fee_rates is not None:
            deciding.add_fees(ahead, self._fee_rates, period.fee_annuity, self.plan.grid.accounts)
        return ahead

    def _decide(self, decisions: Decisions, rows: int, ahead: Array) -> Array:
        values = np.empty((len(ahead), rows, *self._shape))
        if len(decisions.parts) == 1 or decisions.outcomes * self._blocks < _WORTH_THREADS:
            for part in decisions.parts:
                self._decide_chunk(part(), ahead, self._scratch, values)
        else:
            parallel_map(lambda part: self._decide_chunk(part(), ahead, self._new_scratch(), values), decisions.parts)
        return values

    def _decide_chunk(self, chunk: Chunk, ahead: Array, scratch: Array, values: Array) -> None:
        table, decide = self.plan.grid.table, deciding.choose if self.policy.behaviour.optimises else deciding.average
        decide(ahead, table, chunk.stencil, chunk.rows, scratch, values)
        if chunk.sides and chunk.jumps:
            sides = np.empty((len(ahead), len(chunk.jumps.row), 4, self._shape[1]))
            decide(ahead, table, chunk.sides.stencil, chunk.sides.rows, scratch, sides)
            mend_jumps(sides, chunk.jumps, values)

    def partial_steps(self, index: int, values: Array, rows: Array, waits: list[float]) -> Array:
        """A survivor's values on some rows of a date, seen each wait earlier: [channel, row, account node, wait]."""
        policy, date = self.policy, self.policy.dates[index]
        periods = [policy.period(index, self.fee, self.model, wait) for wait in waits]
        mortality = policy.case.mortality
        deaths = [
            mortality.contract_deaths([date.time - w, date.time], policy.time)[0] if mortality else 0.0 for w in waits
        ]
        values, death = values.take(rows, axis=1), self.plan.death(index).take(rows, axis=1)
        out = spare_empty((*values.shape[:3], len(waits)))
        if policy.nonlinear_rider:
            roll_each(self.continuation, self.stepper.factor, values, death, deaths, periods, out)
            return out
        for channel in range(len(values)):
            self.stepper.roll_to_today(values[channel], death[channel], np.array(deaths), periods, out[channel])
        if self._fee_rates is not None:
            fees = np.multiply.outer(self.plan.grid.accounts, [period.fee_annuity for period in periods])
            out += self._fee_rates[:, None, None, None] * fees
        return out

    def today(self) -> Array:
        """Each channel's value at every account node, for today's factor and the policy's own row."""
        ((_, _, values),) = collections.deque(self.dates(), maxlen=1)
        row = self.plan.start_row
        values = np.ascontiguousarray(self.with_deaths(values, 0)[:, row : row + 1])
        return self.continuation(values, self._periods[0])[:, 0] @ self.stepper.factor.start
