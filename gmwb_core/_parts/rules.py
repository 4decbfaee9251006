"""The values that contracts, riders and behaviours exchange: dates, state variables, outcomes and choices."""

import bisect
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

import attrs
import numpy as np

from .._base.errors import InputError, suggest
from .._base.keys import Schedule
from .._base.types import Array, State

if TYPE_CHECKING:
    from .contract import Contract, Rider

# Times this close, in years, are one instant: 0.0833333 is a month.
INSTANT = 1e-6
# What rounding to cents can move an amount by, as a share of a premium of 10,000. Far below any solver's error.
CENTS = 5e-7


@attrs.frozen(kw_only=True)
class Date:
    """One date of a contract and the terms that hold on it.

    Solvers note what the rules read here, and evaluate them once for all dates that would give the same answers.
    So `date.entry(schedule)` is faster than looking at `date.time`; both are correct.
    """

    contract: "Contract"
    time: float
    period: float  # years since the previous date
    maturity: float
    age: float | None = None
    guaranteed: float = 0.0  # G, this date's guaranteed amount
    penalty: float = 0.0
    open: bool = True  # False: no withdrawal and no alternative to it
    riders: "tuple[Rider, ...]" = attrs.field(default=(), repr=False)  # for a rider that acts together with another

    @property
    def year(self) -> int:
        """The policy year, from 1."""
        return max(math.ceil(self.time - INSTANT), 1)

    @property
    def anniversary(self) -> bool:
        return self.falls_on(round(self.time))

    def falls_on(self, time: float) -> bool:
        """Whether this date is at that time, to within half a minute."""
        return abs(self.time - time) < INSTANT

    def entry(self, schedule: Schedule) -> float:
        """The schedule's entry for this date's policy year."""
        return schedule[min(self.year, len(schedule)) - 1] if isinstance(schedule, tuple) else schedule

    def younger_than(self, age: float) -> bool:
        """Whether the holder is below that age. False without mortality."""
        return self.age is not None and self.age < age - INSTANT

    def older_than(self, age: float) -> bool:
        """Whether the holder is past that age; false without mortality."""
        return self.age is not None and self.age > age + INSTANT

    def band(self, ages: tuple[float, ...]) -> int:
        """How many of these rising ages the holder has reached."""
        return 0 if self.age is None else bisect.bisect(ages, self.age + INSTANT)

    def later_than(self, time: float) -> bool:
        """Whether this date is after that time from inception."""
        return self.time > time + INSTANT

    def multiple_of(self, years: int) -> bool:
        """Whether this is an anniversary, and a multiple of that many years."""
        return self.falls_on(years * round(self.time / years))

    def with_terms(self, guaranteed: float, penalty: float) -> "Date":
        """The same date with that guaranteed amount and penalty."""
        return Date(
            contract=self.contract,
            time=self.time,
            period=self.period,
            maturity=self.maturity,
            age=self.age,
            guaranteed=guaranteed,
            penalty=penalty,
            open=self.open,
            riders=self.riders,
        )


def _rising(levels: Iterable[float] | None) -> tuple[float, ...] | None:
    return None if levels is None else tuple(sorted(set(map(float, levels))))


@attrs.frozen
class Variable:
    """A state variable besides the account. It is never negative, and changes only on dates.

    It is an amount of money, unless it lists its `levels`.
    """

    name: str
    initial: float
    # Levels at which the value has a kink, the sharpest first. They become nodes that interpolation does not cross.
    corners: tuple[float, ...] = ()
    # The largest multiple of its starting level that it can reach; infinite if it follows the account.
    growth: float = 1.0
    # The distance between nodes at standard accuracy, as a share of the premium, if it takes a continuum of values.
    spacing: float = 0.05
    # Before this time it equals `initial`, so [state] may leave it out.
    known_until: float = 0.0
    # All that a flag, a count or an age can be. Such a variable has no unit, and is never rescaled or interpolated.
    levels: tuple[float, ...] | None = attrs.field(default=None, converter=_rising)
    # If true, [state] may give any number, which stands for the listed level at or below it.
    banded: bool = False

    def level_for(self, given: Array) -> Array:
        """The listed level that a given number stands for."""
        levels = np.array(self.levels)
        return levels[np.maximum(np.searchsorted(levels, given + INSTANT) - 1, 0)]

    def admits(self, given: Array) -> Array:
        """Whether a number stands for a listed level."""
        gap = given - self.level_for(given)
        return (gap >= -INSTANT) & (self.banded | (gap <= INSTANT))


@attrs.frozen
class Outcome:
    """What an event pays and leaves behind: V(state) = cash + scale * V(next state). Scale 0 ends the contract."""

    state: State
    cash: Array  # what the insurer pays
    scale: Array = 1.0
    withdrawal: Array = 0.0  # the amount taken, before any penalty
    penalty: Array = 0.0  # what the insurer keeps of that amount
    holder_cash: Array | None = None  # what the holder is left with, where that differs from `cash`
    charge: Array = 0.0  # the core's record of what charges took from the account, outside the payment

    @classmethod
    def final(cls, state: State, cash: Array, penalty: Array = 0.0) -> Self:
        """A payment that ends the contract."""
        return cls(state, cash, scale=0.0, withdrawal=cash + penalty, penalty=penalty)

    def with_state(self, **changes: Array) -> Self:
        """The same outcome with some of the next state's variables replaced."""
        for name in changes.keys() - self.state.keys():
            raise InputError(f"with_state: '{name}' is no state variable; {suggest(name, self.state)}")
        return self._with({**self.state, **changes}, self.cash)

    def with_cash(self, cash: Array) -> Self:
        """The same outcome with another payment."""
        return self._with(self.state, cash)

    def _with(self, state: State, cash: Array) -> Self:
        if type(self) is not Outcome:
            return attrs.evolve(self, state=state, cash=cash)
        return type(self)(state, cash, self.scale, self.withdrawal, self.penalty, self.holder_cash, self.charge)


@attrs.frozen(kw_only=True)
class Choice:
    """A withdrawal of some amount, or an alternative that a rider names. An amount of NaN is closed in that state."""

    withdrawal: Array = 0.0
    alternative: str | None = None
    probability: Array | None = None  # None: the holder takes the best of the choices

    @property
    def share(self) -> Array:
        """The probability, or 1 if the choice has none."""
        return 1.0 if self.probability is None else self.probability


def read_only(state: State) -> State:
    """Several events share a state, so a rule that wrote to it would change the others."""
    for levels in state.values():
        if isinstance(levels, np.ndarray):
            levels.flags.writeable = False
    return state
