"""The backward pass: decisions on dates, and the solver's roll between them."""

import collections
import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from .._base.progress import progress
from .._base.threads import parallel_map
from .._base.types import Array
from .._case.policy import Period, Policy
from .._parts.model import Model
from . import deciding
from .chunks import Chunk
from .decisions import Decisions
from .lanes import WIDTH, aligned_zeros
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


@attrs.frozen(eq=False)
class Induction:
    """One run back through a plan. The policy may differ from the plan's in its mortality alone."""

    policy: Policy
    plan: Plan
    stepper: Stepper
    fee: float
    model: Model

    def dates(self) -> Iterator[tuple[int, Array | None, Array]]:
        """From maturity back: each date's index, the continuation just after it, and the value just before it."""
        policy, plan = self.policy, self.plan
        last = len(policy.dates) - 1
        values = np.repeat(plan.maturity[..., None], len(self.stepper.factor.nodes), axis=3)
        ahead = None
        with progress("Backward induction", last + 1) as advance:
            for index in range(last, -1, -1):
                if index < last:
                    ahead = self.continuation(self.with_deaths(values, index + 1), self._period(index + 1))
                    values = self._decide(plan.decisions[index], len(plan.rows[index]), ahead)
                yield index, ahead, values
                advance(1)

    def _period(self, index: int) -> Period:
        return self.policy.period(index, self.fee, self.model)

    def with_deaths(self, values: Array, index: int) -> Array:
        """Mix the death benefit into a survivor's values, in place."""
        if self.policy.deaths[index]:
            deciding.mix_deaths(values, self.plan.death(index), self.policy.deaths[index])
        return values

    def continuation(self, values: Array, period: Period) -> Array:
        ahead = spare_empty(values.shape)
        rider = self.policy.nonlinear_rider
        first = 0 if rider is None else 1
        slab = (-1, *values.shape[2:])
        self.stepper.roll(values[first:].reshape(slab), period, ahead[first:].reshape(slab))
        if rider is not None:
            roll_nonlinear(rider, self.stepper, values[0], period, ahead[0])
        if any(rates := self.plan.ledger.fee_rates(self.fee)):
            ahead += self.fees(rates, period)[..., None]
        return ahead

    def fees(self, rates: Sequence[float], period: Period) -> Array:
        """The present value of a period's fees, shaped [channel, 1, account]."""
        return np.multiply.outer(rates, period.fee_annuity * self.plan.grid.accounts)[:, None]

    def _decide(self, decisions: Decisions, rows: int, ahead: Array) -> Array:
        channels, _, nodes, factors = ahead.shape
        values = np.empty((channels, rows, nodes, factors))
        table, optimise = self.plan.grid.table, self.policy.behaviour.optimises
        blocks = math.ceil(factors / WIDTH)

        def decide(part: Callable[[], Chunk]) -> None:
            chunk = part()
            scratch = aligned_zeros((2, nodes, blocks * WIDTH), np.float64)
            deciding.decide(ahead, table, chunk.stencil, chunk.rows, optimise, scratch, values)
            if chunk.sides and chunk.jumps:
                sides = np.empty((channels, len(chunk.jumps.row), 2, factors))
                deciding.decide(ahead, table, chunk.sides.stencil, chunk.sides.rows, optimise, scratch, sides)
                deciding.mend_jumps(sides, chunk.jumps, values)

        parallel_map(decide, decisions.parts, decisions.outcomes * blocks > _WORTH_THREADS)
        return values

    def partial_steps(self, index: int, values: Array, rows: Array, waits: list[float]) -> Array:
        """A survivor's values on some rows of a date, seen each wait earlier: [channel, row, account node, wait]."""
        policy, date = self.policy, self.policy.dates[index]
        periods = [policy.period(index, self.fee, self.model, wait) for wait in waits]
        mortality = policy.case.mortality
        deaths = [mortality.death_probabilities([date.time - w, date.time])[0] if mortality else 0.0 for w in waits]
        values, death = values.take(rows, axis=1), self.plan.death(index).take(rows, axis=1)
        out = spare_empty((*values.shape[:3], len(waits)))
        if policy.nonlinear_rider:
            roll_each(self.continuation, self.stepper.factor, values, death, deaths, periods, out)
            return out
        rates = self.plan.ledger.fee_rates(self.fee)
        for channel in range(len(values)):
            self.stepper.roll_to_today(values[channel], death[channel], np.array(deaths), periods, out[channel])
        if any(rates):
            out += np.stack([self.fees(rates, period) for period in periods], axis=3)
        return out

    def today(self) -> Array:
        """Each channel's value at every account node, for today's factor and the policy's own row."""
        ((_, _, values),) = collections.deque(self.dates(), maxlen=1)
        row = self.plan.start_row
        values = np.ascontiguousarray(self.with_deaths(values, 0)[:, row : row + 1])
        return self.continuation(values, self._period(0))[:, 0] @ self.stepper.factor.start
