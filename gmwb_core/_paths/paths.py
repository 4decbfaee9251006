"""A policy along simulated paths, by the same rules that the grids use.

Deaths and lapses are not drawn: each path carries the probability that its policy is still in force.
"""

import math
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from .._base.errors import InputError
from .._base.types import Array, State
from .._case.policy import Period, Policy
from .._grid.ledger import Ledger
from .._parts.model import HasSampler
from .._parts.rules import INSTANT, Choice, Outcome, read_only
from .draws import BatchDraws
from .strategy import Strategy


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
    def __init__(self, ledger: Ledger, draws: BatchDraws, watch: Callable[[Event], None] | None) -> None:
        self.ledger, self.draws, self.watch = ledger, draws, watch
        self.values = np.zeros((len(ledger.names), draws.size))
        self.discount, self.in_force = np.ones(draws.size), np.ones(draws.size)
        self.scale: Array = 1.0

    def pay(self, index: int, name: str, share: Array, cash: Sequence[Array], outcome: Outcome | None = None) -> None:
        weight = self.in_force * self.discount * (share * self.scale)
        for channel, amount in enumerate(cash):
            if np.ndim(amount) or amount:
                self.values[channel] += weight * amount
        if self.watch:
            paid = [self.scale * amount for amount in cash]
            self.watch(Event(index, name, self.in_force * share, self.discount, paid, outcome))

    def settle(
        self, index: int, name: str, share: Array, outcome: Outcome, state: State, taken: Array | None = None
    ) -> None:
        self.pay(index, name, share, self.ledger.entries(name, outcome, state, taken), outcome)

    def follow(self, index: int, state: State, choices: Sequence[Choice], taken: Array | None) -> State:
        """Pay every choice by its probability, and go on along one of those that do not end the contract."""
        policy = self.ledger.policy
        total: Array = 0.0
        scale: Array = 1.0
        next_state = None
        for choice in self._with_one_withdrawal(choices):
            outcome = policy.take(state, policy.dates[index], choice, policy.years_to(index + 1))
            self.settle(index, choice.alternative or "withdrawal", choice.share, outcome, state, taken)
            if not np.any(outcome.scale):
                continue
            _check_state(policy, outcome.state)
            share = choice.share * (outcome.scale != 0)
            total = total + share
            if next_state is None:
                next_state, scale = outcome.state, outcome.scale
            else:
                switch = self.draws.chance(share, total)
                next_state = {name: np.where(switch, outcome.state[name], kept) for name, kept in next_state.items()}
                scale = np.where(switch, outcome.scale, scale)
        self.in_force = self.in_force * total
        self.scale = self.scale * scale
        return state if next_state is None else next_state

    def _with_one_withdrawal(self, choices: Sequence[Choice]) -> Sequence[Choice]:
        """Each path draws one of the amounts, so that the rules are evaluated once and cash matches the account."""
        withdrawals = [choice for choice in choices if choice.alternative is None]
        if len(withdrawals) < 2:
            return choices
        amount, total = withdrawals[0].withdrawal, withdrawals[0].share
        for choice in withdrawals[1:]:
            total = total + choice.share
            amount = np.where(self.draws.chance(choice.share, total), choice.withdrawal, amount)
        return [Choice(withdrawal=amount, probability=total), *(choice for choice in choices if choice.alternative)]


def _check_state(policy: Policy, state: State) -> None:
    for name in ("account", *policy.variables):
        if not np.min(state[name]) >= -1e-9 * policy.contract.premium:
            raise InputError(f"the rules of the contract or a rider make {name} negative or not a number")


def _check_levels(policy: Policy, state: State) -> None:
    for name, variable in policy.listed.items():
        strays = np.extract(np.abs(state[name] - variable.level_for(state[name])) > INSTANT, state[name])
        if len(strays):
            raise InputError(f"the rules set {name} to {strays[0]:g}, which is not among its listed levels")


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
    projection = _Projection(ledger, draws, watch)
    if policy.start.charge and (entries := ledger.charge_entries(policy.start.charge)):
        projection.pay(0, "fees", 1.0, entries)
    projection.scale = policy.start.scale
    state: State = {name: np.full(size, float(level)) for name, level in policy.start.state.items()}
    factor, gains = np.full(size, sampler.initial_factor), np.zeros(size)
    rates = ledger.fee_rates(fee)
    periods = policy.periods(fee)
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
        state = read_only({**state, "account": state["account"] * growth})
        if dying := policy.deaths[index]:
            projection.settle(index, "death", dying, policy.die(state, date), state)
            projection.in_force = projection.in_force * (1 - dying)
        if date is policy.dates[-1]:
            projection.settle(index, "maturity", 1.0, policy.mature(state, date), state)
            break
        arrived, state = state, policy.arrive(state, date)
        if strategy:
            choices = strategy.decide(index, state, factor).choices
        else:
            choices = policy.choices(state, date, checked=draws.first)
        state = projection.follow(index, state, choices, ledger.taken(arrived, state))
        if draws.first:
            _check_levels(policy, state)
    return Paths(projection.values, gains)
