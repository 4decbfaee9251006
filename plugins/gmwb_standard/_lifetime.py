"""The lifetime withdrawal benefit, as insurers sell it."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Array, Contract, Date, Outcome, Schedule, State, Variable, key

# Ages this close, in years, are the same; and the least width of a band.
_INSTANT, _NARROWEST = 1e-6, 0.01
# The share of g that starts income and so locks the rate, at next to no cost.
_TOKEN = 1e-7


@attrs.frozen(kw_only=True)
class Lifetime(Contract):
    """Income for life: a share of the income base a year, locked by the age at the first withdrawal.

    Every amount is in proportion to the account and the bases together, so the income base is the anchor.
    """

    kind: ClassVar[str] = "lifetime"

    rates: float | tuple[float, ...] = key(
        "The yearly share of the income base: a number, or one for each of `ages`.",
        at_least=0,
        at_most=0.3,
        unit="decimal",
        usual=(0, 0.12),
    )
    ages: float | tuple[float, ...] | None = key(
        "Where each band starts. Below the first nothing is guaranteed.", None, at_least=0, at_most=120
    )
    empty_rates: float | tuple[float, ...] | None = key(
        "The shares once the account cannot pay; by default `rates`.",
        None,
        at_least=0,
        at_most=0.3,
        unit="decimal",
        usual=(0, 0.12),
    )
    depletes: bool = key("Whether withdrawals use up B. Income goes on for life either way.", False)
    penalty: Schedule = key(
        "The share k kept of an excess withdrawal.", 0.0, at_least=0, at_most=1, unit="decimal", usual=(0, 0.3)
    )
    last_age: float = key("The last date is the first anniversary from this age.", 115.0, above=0, at_most=125)

    def check(self) -> None:
        for earlier, later in itertools.pairwise(self._levels[1:]):
            if later < earlier + _NARROWEST:
                self.refuse("ages", f"the bands must start in rising order, but {later:g} follows {earlier:g}")
        for name in ("rates", "empty_rates"):
            if isinstance(rates := getattr(self, name), tuple) and len(rates) != len(self._starts):
                bands = "is missing" if self.ages is None else f"has {len(self._starts)}"
                self.refuse(name, f"has {len(rates)} entries, one for each band of ages, but contract.ages {bands}")

    @property
    def anchor(self) -> str:  # type: ignore[override]
        """The income base I."""
        return "income_base" if self.depletes else "benefit"

    @functools.cached_property
    def _starts(self) -> tuple[float, ...]:
        return self.ages if isinstance(self.ages, tuple) else (self.ages or 0.0,)

    @functools.cached_property
    def _levels(self) -> tuple[float, ...]:
        """Of income_age: 0 before income starts, and then one age for each band."""
        return (0.0, *(max(age, 1.0) for age in self._starts))

    @functools.cached_property
    def _tables(self) -> tuple[float, Array]:
        """A factor that makes income_age an index, and shares [band today, before or once empty, that index]."""
        factor = 2 / min(np.diff(self._levels).min(), 2)
        places = (np.array(self._levels) * factor).astype(int)
        tables = np.zeros((len(places), 2, places[-1] + 1))
        for which, rates in enumerate((self.rates, self.rates if self.empty_rates is None else self.empty_rates)):
            tables[:, which, places[1:]] = tables[1:, which, 0] = rates
        return factor, tables

    @functools.cached_property
    def _later_pays_less(self) -> bool:
        return bool((np.diff(self._tables[1][:, :, 0], axis=0) < 0).any())

    def term(self, age: float | None) -> float:
        if age is None:
            self.refuse("kind", "a lifetime contract needs a [mortality] table")
        if age >= self.last_age - _INSTANT:
            self.refuse("last_age", f"{self.last_age:g} is not above the holder's age of {age:g}")
        return math.ceil(self.last_age - age - _INSTANT)

    def terms(self, date: Date) -> Date:
        rate = float(self._tables[1][date.band(self._starts), 0, 0])
        return date.with_terms(rate * self.premium * date.period, date.entry(self.penalty))

    def turning_times(self, age: float | None) -> Iterable[float]:
        return [start - (age or 0.0) for start in self._starts]

    def variables(self, dates: Sequence[Date]) -> Sequence[Variable]:
        bases = [Variable(name, self.premium) for name in dict.fromkeys(("benefit", self.anchor))]
        return [*bases, Variable("income_age", 0.0, levels=self._levels, banded=True)]

    def unreachable(self, state: State, time: Array, age: Array) -> Iterator[tuple[str, Array, str]]:
        began = state["income_age"]
        yield "income_age", began > age + time + _INSTANT, "is above the holder's present age"
        yield "income_age", (began > 0) & (began < np.floor(age)), "is below the age at inception; 0 means not started"
        first = self._starts[0]
        yield "income_age", (began > 0) & (began < first - _INSTANT), f"is below {first:g}, where the first band starts"
        yield self.anchor, state[self.anchor] < state["benefit"] * (1 - 1e-6), "is below state.benefit"

    def income_age_on(self, date: Date) -> float:
        """The level of income_age that a start on this date locks; 0 below the first band."""
        return self._levels[date.band(self._starts)]

    def allowance(self, state: State, date: Date, once_empty: bool = False) -> Array:
        """r(y) I h, which is g while the account can pay it; or e(y) I h."""
        factor, tables = self._tables
        places = np.asarray(state["income_age"] * factor).astype(np.intp)
        return tables[date.band(self._starts), int(once_empty)].take(places) * (date.period * state[self.anchor])

    def guaranteed(self, state: State, date: Date) -> Array:
        allowance, account = self.allowance(state, date), state["account"]
        if self.empty_rates is None:
            return allowance
        return np.where(account < allowance, np.maximum(account, self.allowance(state, date, True)), allowance)

    def limit(self, state: State, date: Date) -> Array:
        return np.maximum(state["account"], self.guaranteed(state, date))

    def withdrawals(self, state: State, date: Date, nodes: Mapping[str, Array]) -> Sequence[Array]:
        """An excess cuts every amount in proportion, so the value is linear in it, and all or none of it is best."""
        guaranteed = self.guaranteed(state, date)
        amounts = [np.where(state["account"] > guaranteed, state["account"], np.nan)]
        if self._later_pays_less:  # then locking this band can pay
            amounts.append(_TOKEN * guaranteed)
        return amounts

    def withdraw(self, state: State, date: Date, amount: Array) -> Outcome:
        account, guaranteed = state["account"], self.guaranteed(state, date)
        amount = np.where(account > 0, amount, guaranteed)
        within = np.minimum(amount, guaranteed)
        left = {**state, "account": np.maximum(account - amount, 0)}
        if self.depletes:
            left["benefit"] = np.maximum(state["benefit"] - within, 0)
        if np.count_nonzero(waiting := state["income_age"] == 0):
            left["income_age"] = np.where(waiting & (within > 0), self.income_age_on(date), state["income_age"])
        excess = amount - within
        if not np.count_nonzero(excess):
            return Outcome(left, amount, withdrawal=amount)
        kept = 1 - excess / np.maximum(left["account"] + excess, 1e-100)
        left |= {name: left[name] * kept for name in {"benefit", self.anchor}}
        penalty = date.penalty * excess
        return Outcome(left, amount - penalty, withdrawal=amount, penalty=penalty)

    def after_riders(self, outcome: Outcome, date: Date) -> Outcome:
        if not self.depletes:
            return outcome
        return outcome.with_state(income_base=np.maximum(outcome.state["income_base"], outcome.state["benefit"]))

    def mature(self, state: State, date: Date) -> Outcome:
        return Outcome.final(state, self.limit(state, date))
