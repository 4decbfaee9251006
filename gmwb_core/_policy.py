"""A case resolved into what solvers need: its dates, its starting state, and the rules with all riders applied."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from ._case import Case
from ._contract import Contract, Rider
from ._curve import Curve
from ._errors import InputError, suggest
from ._model import Model
from ._proportion import disproportion, money_keys
from ._rules import INSTANT, Choice, Date, Outcome, Variable
from ._types import Array, State

MOST_DATES = 10_000


@attrs.frozen
class Period:
    """The deterministic side of the time up to a date."""

    years: float
    discount: float
    log_growth: float  # of the account: rate less dividends and fees
    fee_annuity: float  # the fees' present value, per unit of account and of fee rate


@attrs.frozen
class _Menu:
    policy: "Policy"
    state: State
    date: Date
    nodes: Mapping[str, Array]

    @property
    def guaranteed(self) -> Array:
        return self.policy.contract.guaranteed(self.state, self.date)

    @property
    def limit(self) -> Array:
        return self.policy.contract.limit(self.state, self.date)

    @property
    def alternatives(self) -> Sequence[str]:
        return [name for rider in self.policy.riders for name in rider.alternatives(self.state, self.date)]

    def withdrawals(self) -> Sequence[Array]:
        amounts = [self.guaranteed, 0.0]
        limit = self.limit * (1 + 1e-12)
        parts: tuple[Contract | Rider, ...] = (self.policy.contract, *self.policy.riders)
        for part in parts:
            offered = part.withdrawals(self.state, self.date, self.nodes)
            if len(offered):
                stacked = offered if isinstance(offered, np.ndarray) else np.stack(np.broadcast_arrays(*offered))
                stacked = stacked.reshape(stacked.shape + (1,) * (np.ndim(limit) + 1 - stacked.ndim))
                allowed = np.where((stacked > 0) & (stacked <= limit), stacked, np.nan)
                amounts.extend(allowed if part is parts[0] else [new for new in allowed if not _among(new, amounts)])
        return amounts


def _among(amount: Array, known: Sequence[Array]) -> bool:
    """Whether a rider's candidate repeats one of the first few, where a contract lists its special amounts."""
    return any(np.shape(other) == amount.shape and other.tobytes() == amount.tobytes() for other in known[2:5])


class Policy:
    """The rules and dates of a case. `dates` are those still to come; the last is maturity.

    A continuous contract has no dates of its own, and is given `dates_a_year` of them.
    """

    def __init__(self, case: Case, dates_a_year: int | None = None) -> None:
        if case.behaviour is None:
            raise InputError("behaviour: is missing")
        self.case = case
        self.contract, self.riders, self.model, self.behaviour = case.contract, case.riders, case.model, case.behaviour
        self.time = case.state.get("time", 0.0)
        self.continuous = self.contract.frequency == "continuous"
        self._dates_a_year = dates_a_year
        every_date = self._schedule()
        self.dates = [date for date in every_date if date.time > self.time + INSTANT]
        self.variables = self._variables(every_date)
        self.anchor = self._anchor()
        self.state = self._given_state()
        self.account = self.state["account"]
        self.size = max(self.contract.premium, self.account)
        self.horizon = self.dates[-1].time - self.time
        self.holder_view = any(rider.holder_view for rider in self.riders)
        self.nonlinear_rider = self._nonlinear_rider()
        times = [self.time, *(date.time for date in self.dates)]
        self.deaths = case.mortality.death_probabilities(times) if case.mortality else [0.0] * len(self.dates)
        note = self.model.rate.cover(self.horizon) if isinstance(self.model.rate, Curve) else None
        notes = [*([note] if note else []), *(note for part in case.components() for note in part.input_notes())]
        self.notes = tuple(dict.fromkeys(notes))
        self._check_needs(every_date)
        self.period(0, self.contract.fee)

    def evolve(self, **changes: Any) -> Self:
        """The policy of a case with some parts replaced."""
        return type(self)(attrs.evolve(self.case, **changes), self._dates_a_year)

    def with_account(self, account: float) -> Self:
        return self.evolve(state={**self.case.state, "account": account})

    def _schedule(self) -> list[Date]:
        age = self.case.mortality.age if self.case.mortality else None
        term = self.contract.term(age)
        if self.time >= term - INSTANT:
            raise InputError(f"state.time: {self.time:.10g} is not before the contract's last date, at {term:g} years")
        dates = []
        for time, period in self._times(term):
            holder_age = None if age is None else age + time
            date = Date(contract=self.contract, time=time, period=period, maturity=term, age=holder_age)
            date = self.contract.terms(date)
            for rider in self.riders:
                date = rider.terms(date)
            dates.append(date)
        return dates

    def _times(self, term: float) -> list[tuple[float, float]]:
        frequency = self.contract.frequency
        if frequency == "continuous":
            count = self._dates_a_year or 1
            marks = [self.time, *(t for t in range(math.ceil(term - INSTANT)) if t > self.time + INSTANT), term]
            spans = [(start, round((end - start) / count, 12)) for start, end in itertools.pairwise(marks)]
            return [(start + step * n, step) for start, step in spans for n in range(1, count + 1)]
        count = round(term * frequency)
        if count == 0 or abs(count / frequency - term) > INSTANT:
            raise InputError(
                f"contract.maturity: {term:g} years is not a whole number of periods at {frequency} a year; "
                "change it or contract.frequency"
            )
        if count > MOST_DATES:
            raise InputError(f"contract.frequency: gives {count:,} dates, and the limit is {MOST_DATES:,}")
        return [(n / frequency, 1 / frequency) for n in range(1, count + 1)]

    def _variables(self, dates: Sequence[Date]) -> dict[str, Variable]:
        variables = {variable.name: variable for variable in self.contract.variables(dates)}
        for rider in self.riders:
            variables |= {variable.name: variable for variable in rider.variables(variables, dates)}
        return variables

    def _anchor(self) -> str | None:
        parts: tuple[Contract | Rider, ...] = (self.contract, *self.riders)
        anchored = [part for part in parts if part.anchor]
        if len(anchored) > 1:
            names = " and ".join(f"'{part.kind}'" for part in anchored)
            raise InputError(f"{anchored[-1].section()}: {names} both reset the guarantee, and cannot be combined")
        for rider in self.riders if anchored else ():
            if not rider.anchor and (method := disproportion(rider, self)):
                raise InputError(
                    f"{rider.section()}: cannot be combined with '{anchored[0].kind}', which rescales the state, "
                    f"because its {method} uses a fixed amount of money; keep that amount in a state variable"
                )
        if anchored and (keys := money_keys(self.behaviour)):
            raise InputError(
                f"behaviour.{keys[0]}: a fixed amount of money cannot be combined with '{anchored[0].kind}', "
                "which resets the guaranteed amount; give a share of that amount instead"
            )
        return anchored[0].anchor if anchored else None

    def _given_state(self) -> dict[str, float]:
        given = self.case.state
        variables = {"account": Variable("account", self.contract.premium), **self.variables}
        for name in given:
            if name != "time" and name not in variables:
                raise InputError(f"state.{name}: unknown key; {suggest(name, ['time', *variables])}")
        for name, variable in variables.items():
            if name not in given and self.time > 0 and self.time > variable.known_until - INSTANT:
                raise InputError(f"state.{name}: is missing, and a policy in force at time {self.time:g} needs it")
        state = {name: given.get(name, variable.initial) for name, variable in variables.items()}
        for name, amount in state.items():
            if amount > 100 * max(self.contract.premium, variables[name].initial):
                raise InputError(f"state.{name}: {amount:g} is over 100 times contract.premium; set the premium too")
        if self.anchor and state[self.anchor] <= 0:
            raise InputError(f"state.{self.anchor}: must be above 0")
        return state

    def _nonlinear_rider(self) -> Rider | None:
        riders = [rider for rider in self.riders if rider.nonlinear]
        if len(riders) > 1:
            raise InputError(f"{riders[1].section()}: it and '{riders[0].kind}' both define the holder's valuation")
        if riders and not riders[0].holder_view:
            raise InputError(f"{riders[0].section()}: overrides continuation, so its class needs holder_view = True")
        return riders[0] if riders else None

    def _check_needs(self, dates: Sequence[Date]) -> None:
        for name in self.behaviour.needs:
            if not any(name in _Menu(self, self.state, date, {}).alternatives for date in dates):
                raise InputError(
                    f"behaviour.kind: '{self.behaviour.kind}' needs the {name} rider here; add [riders.{name}]"
                )

    def years_to(self, index: int) -> float:
        """The length of the wait for the date of this index, which is shorter for the first if in force."""
        date = self.dates[index]
        wait = date.time - self.time
        return wait if wait < date.period - INSTANT else date.period

    def period(self, index: int, fee: float, model: Model | None = None, years: float | None = None) -> Period:
        """The time up to the date of this index, or its last `years`."""
        model, date = model or self.model, self.dates[index]
        years = years or self.years_to(index)
        end = date.time - self.time
        interest = model.rate_integral(end) - model.rate_integral(max(end - years, 0.0))
        growth = self.contract.fee_growth(fee, years, date.period)
        if growth <= 0:
            raise InputError("contract.fee: with the management fee it takes the whole account in one period")
        annuity = self.contract.fee_annuity(fee, model.dividend_yield, years, date.period)
        return Period(years, math.exp(-interest), interest - model.dividend_yield * years + math.log(growth), annuity)

    def enter(self, state: State, years: float) -> Outcome:
        """A state as a user gives it, carried to the next date `years` away and rescaled."""
        return self._close(Outcome(state, 0.0), years)

    @functools.cached_property
    def start(self) -> Outcome:
        """This policy's own state, entered."""
        return self.enter(self.state, self.years_to(0))

    def arrive(self, state: State, date: Date) -> State:
        """The state in which a holder who is alive decides."""
        for rider in self.riders:
            state = rider.before(state, date)
        return state

    def choices(self, state: State, date: Date, nodes: Mapping[str, Array]) -> Sequence[Choice]:
        """What the behaviour does, or picks from. `nodes` are the levels that withdrawals should land on."""
        if not date.open:
            return [Choice()]
        choices = self.behaviour.choices(state, date, _Menu(self, state, date, nodes))
        if len(choices) > 1 and any((choice.probability is None) != self.behaviour.optimises for choice in choices):
            raise InputError(
                f"behaviour '{self.behaviour.kind}': several choices need either a probability each, "
                "or optimises = True on the class"
            )
        return choices

    def withdraw(self, state: State, date: Date, amount: Array, years: float) -> Outcome:
        """A withdrawal's outcome, carried to the next date `years` away."""
        outcome = self.contract.withdraw(state, date, amount)
        return self._close(self._amended(outcome, state, date, lambda rider: rider.on_withdrawal), years)

    def take(self, state: State, date: Date, choice: Choice, years: float) -> Outcome:
        """The outcome of any choice."""
        if choice.alternative is None:
            return self.withdraw(state, date, choice.withdrawal, years)
        offers = {name: offer for rider in self.riders for name, offer in rider.alternatives(state, date).items()}
        outcome = self._amended(offers[choice.alternative], state, date, lambda rider: rider.on_alternative)
        return self._close(outcome, years)

    def die(self, state: State, date: Date) -> Outcome:
        return self._amended(self.contract.die(state, date), state, date, lambda rider: rider.on_death)

    def mature(self, state: State, date: Date) -> Outcome:
        return self._amended(self.contract.mature(state, date), state, date, lambda rider: rider.on_maturity)

    def _amended(
        self, outcome: Outcome, state: State, date: Date, step: Callable[[Rider], Callable[..., Outcome]]
    ) -> Outcome:
        for rider in self.riders:
            outcome = step(rider)(outcome, state, date)
            if not isinstance(outcome, Outcome):
                raise InputError(f"{rider.section()}: its {step(rider).__name__} must return an Outcome")
            if outcome.holder_cash is not None and not self.holder_view:
                raise InputError(f"{rider.section()}: sets holder_cash, so its class needs holder_view = True")
        return outcome

    def _close(self, outcome: Outcome, years: float) -> Outcome:
        state, scale = outcome.state, outcome.scale
        for rider in self.riders:
            state = rider.accrue(state, years)
        premium = self.contract.premium
        if self.anchor and np.any(state[self.anchor] != premium):
            unit = state[self.anchor] / premium
            divisor = np.where(unit > 0, unit, 1.0)
            state = {name: amount / divisor for name, amount in state.items()} | {self.anchor: premium}
            scale = scale * unit
        return outcome if state is outcome.state else attrs.evolve(outcome, state=state, scale=scale)
