"""A policy along simulated paths, by the same rules that the grids use.

Deaths and lapses are not drawn: each path carries the probability that its policy is still in force.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from ._draws import BatchDraws
from ._errors import InputError
from ._grid.ledger import Ledger
from ._model import HasSampler
from ._policy import Period, Policy
from ._rules import Choice, Outcome
from ._strategy import Strategy
from ._types import Array, State


@attrs.frozen(eq=False)
class Event:
    """Something that happens on a date with some probability on each path.

    Its name is "fees", "death", "withdrawal", "maturity" or an alternative's. `cash` is in money of that date, and
    for "fees", which have no outcome, of the date before.
    """

    index: int
    name: str
    probability: Array
    discount: Array  # from today to the time of the cash
    cash: Sequence[Array]
    outcome: Outcome | None


@attrs.frozen(eq=False)
class Paths:
    """Each path's discounted cash by channel, and its discounted gains from a hedge in the fund, whose mean is 0."""

    values: Array
    gains: Array


class _Projection:
    def __init__(self, ledger: Ledger, size: int, watch: Callable[[Event], None] | None) -> None:
        self.ledger, self.watch = ledger, watch
        self.values = np.zeros((len(ledger.names), size))
        self.discount, self.in_force = np.ones(size), np.ones(size)
        self.scale: Array = ledger.policy.start.scale

    def pay(self, index: int, name: str, share: Array, cash: Sequence[Array], outcome: Outcome | None = None) -> None:
        weight = self.in_force * self.discount * (share * self.scale)
        for channel, amount in enumerate(cash):
            self.values[channel] += weight * amount
        if self.watch:
            self.watch(
                Event(
                    index, name, self.in_force * share, self.discount, [self.scale * amount for amount in cash], outcome
                )
            )

    def settle(self, index: int, name: str, share: Array, outcome: Outcome, state: State) -> None:
        self.pay(index, name, share, self.ledger.cash(name, outcome, state), outcome)

    def follow(self, index: int, state: State, choices: Sequence[Choice], generator: "np.random.Generator") -> State:
        """Pay every choice by its probability, and go on along one of those that do not end the contract."""
        policy = self.ledger.policy
        total: Array = 0.0
        scale: Array = 1.0
        next_state = None
        for choice in choices:
            outcome = policy.take(state, policy.dates[index], choice, policy.years_to(index + 1))
            share = 1.0 if choice.probability is None else choice.probability
            self.settle(index, choice.alternative or "withdrawal", share, outcome, state)
            if not np.any(outcome.scale):
                continue
            for name, level in outcome.state.items():
                if not np.min(level) >= -1e-9 * policy.contract.premium:
                    raise InputError(f"the rules of the contract or a rider make {name} negative or not a number")
            share = share * (outcome.scale != 0)
            total = total + share
            if next_state is None:
                next_state, scale = outcome.state, outcome.scale
            else:
                switch = generator.random(len(self.in_force)) * total < share
                next_state = {name: np.where(switch, outcome.state[name], kept) for name, kept in next_state.items()}
                scale = np.where(switch, outcome.scale, scale)
        self.in_force = self.in_force * total
        self.scale = self.scale * scale
        return state if next_state is None else next_state


def _hedge_ratios(policy: Policy, periods: Sequence[Period]) -> list[float]:
    """What one more unit of a very large account is worth on each date. Hedging that leaves no heavy tail."""
    ratios = [1.0]
    for period, dying in zip(periods[:0:-1], policy.deaths[-2::-1], strict=True):
        kept = period.discount * math.exp(period.log_growth) * ratios[-1]
        ratios.append(dying + (1 - dying) * (kept + policy.contract.management_fee * period.fee_annuity))
    return ratios[::-1]


def simulate(
    ledger: Ledger,
    sampler: HasSampler,
    fee: float,
    draws: BatchDraws,
    strategy: Strategy | None = None,
    watch: Callable[[Event], None] | None = None,
) -> Paths:
    """One batch of paths of the ledger's policy. A behaviour that optimises needs a strategy."""
    policy, size = ledger.policy, draws.size
    projection = _Projection(ledger, size, watch)
    state: State = {name: np.full(size, float(level)) for name, level in policy.start.state.items()}
    factor, gains = np.full(size, sampler.initial_factor), np.zeros(size)
    rates, no_nodes = ledger.fee_rates(fee), {name: np.zeros(0) for name in policy.variables}
    periods = [policy.period(index, fee) for index in range(len(policy.dates))]
    hedges = _hedge_ratios(policy, periods)
    for index, (date, period) in enumerate(zip(policy.dates, periods, strict=True)):
        if any(rates):
            projection.pay(index, "fees", 1.0, [rate * period.fee_annuity * state["account"] for rate in rates])
        draws.next_step()
        move = sampler.sample(factor, period.years, draws)
        factor, held = move.factor, hedges[index] * projection.in_force * projection.scale * state["account"]
        growth = np.exp(period.log_growth + move.log_return)
        gains -= held * projection.discount * (period.discount * np.exp(period.log_growth))
        projection.discount = projection.discount * (period.discount * np.exp(move.log_discount))
        gains += held * projection.discount * growth
        state = {**state, "account": state["account"] * growth}
        if dying := policy.deaths[index]:
            projection.settle(index, "death", dying, policy.die(state, date), state)
            projection.in_force = projection.in_force * (1 - dying)
        if date is policy.dates[-1]:
            projection.settle(index, "maturity", 1.0, policy.mature(state, date), state)
            break
        state = policy.arrive(state, date)
        choices = strategy.decide(index, state, factor).choices if strategy else policy.choices(state, date, no_nodes)
        state = projection.follow(index, state, choices, draws.generator)
    return Paths(projection.values, gains)
