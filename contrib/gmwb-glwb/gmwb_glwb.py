"""The guaranteed lifetime withdrawal benefit."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Array, Component, Contract, Date, Outcome, Schedule, State, Variable, hookimpl, key

GMWB_INTERFACE = 1


@attrs.frozen(kw_only=True)
class GLWB(Contract):
    """Withdrawals for life of a share of the benefit base, which they do not use up.

    Every amount is in proportion to account and base together, so the base is the anchor and needs no axis.
    """

    kind: ClassVar[str] = "glwb"
    anchor: ClassVar[str | None] = "benefit"

    withdrawal_rate: Schedule = key("The share of B guaranteed a year.", at_least=0, at_most=0.3, unit="decimal")
    ratchet: bool = key("Whether B rises to the account after each anniversary's withdrawal.", True)
    roll_up: Schedule = key(
        "B's yearly growth while nothing is withdrawn.", 0.0, at_least=0, at_most=0.2, unit="decimal"
    )
    penalty: Schedule = key("The surrender rider's default penalty.", 0.0, at_least=0, at_most=1, unit="decimal")
    last_age: float = key("The contract ends on the first anniversary from this age.", 115.0, above=0, at_most=125)

    def check(self) -> None:
        if self.frequency == "continuous":
            self.refuse("frequency", "a lifetime contract needs dates")

    def term(self, age: float | None) -> float:
        if age is None:
            self.refuse("kind", "a lifetime contract needs a [mortality] table")
        if age >= self.last_age:
            self.refuse("last_age", f"{self.last_age:g} is not above the holder's age of {age:g}")
        return math.ceil(self.last_age - age)

    def terms(self, date: Date) -> Date:
        guaranteed = date.entry(self.withdrawal_rate) * self.premium * date.period
        return attrs.evolve(date, guaranteed=guaranteed, penalty=date.entry(self.penalty))

    def variables(self, dates: Sequence[Date]) -> Sequence[Variable]:
        return [Variable("benefit", self.premium)]

    def guaranteed(self, state: State, date: Date) -> Array:
        return date.guaranteed * state["benefit"] / self.premium

    def limit(self, state: State, date: Date) -> Array:
        return self.guaranteed(state, date)

    def withdrawals(self, state: State, date: Date, nodes: Mapping[str, Array]) -> Sequence[Array]:
        # The value is convex in the amount, so the best is nothing or all that is guaranteed.
        return ()

    def withdraw(self, state: State, date: Date, amount: Array) -> Outcome:
        account = np.maximum(state["account"] - amount, 0)
        benefit = state["benefit"] * np.where(amount == 0, (1 + date.entry(self.roll_up)) ** date.period, 1.0)
        if self.ratchet and date.anniversary:
            benefit = np.maximum(benefit, account)
        return Outcome({**state, "account": account, "benefit": benefit}, amount, withdrawal=amount)

    def mature(self, state: State, date: Date) -> Outcome:
        return Outcome.final(state, np.maximum(state["account"], self.guaranteed(state, date)))


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [GLWB]
