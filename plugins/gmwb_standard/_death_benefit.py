"""The death benefit rider."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np

from gmwb_core import Case, Date, Outcome, Rider, State, Variable, key


@attrs.frozen(kw_only=True)
class DeathBenefit(Rider):
    """Death pays the larger of the account and a guarantee. Without [mortality] nobody dies."""

    kind: ClassVar[str] = "death-benefit"
    phase: ClassVar[int] = 10

    guarantee: Literal["benefit", "penalised", "roll-up", "income-base"] = key(
        "B; (1 - k) B; the state variable death_base, which starts at the premium and falls by each withdrawal; "
        "or the income_base of a ratchet or deferral.",
        "benefit",
    )
    rate: float = key(
        "The continuous rate at which death_base grows.", 0.0, at_least=0, at_most=0.2, unit="decimal", usual=(0, 0.1)
    )

    def check(self) -> None:
        if self.rate and self.guarantee != "roll-up":
            self.refuse("rate", f'has no effect with guarantee = "{self.guarantee}"; set guarantee = "roll-up"')

    def check_case(self, case: Case) -> None:
        if self.guarantee == "income-base" and all(rider.anchor != "income_base" for rider in case.riders):
            self.refuse("guarantee", '"income-base" needs the ratchet or the deferral rider')

    def variables(self, variables: Mapping[str, Variable], dates: Sequence[Date]) -> Sequence[Variable]:
        if self.guarantee != "roll-up":
            return ()
        growth = math.exp(self.rate * dates[0].maturity)
        # With an empty account the value has a kink wherever guaranteed withdrawals just use the base up.
        last = dates[-1]
        corners = np.cumsum([last.guaranteed * math.exp(-self.rate * last.period * n) for n in range(len(dates))])
        return [Variable("death_base", last.contract.premium, tuple(corners.tolist()), growth, spacing=0.06)]

    def accrue(self, state: State, years: float) -> State:
        if self.guarantee != "roll-up":
            return state
        return {**state, "death_base": state["death_base"] * math.exp(self.rate * years)}

    def on_withdrawal(self, outcome: Outcome, state: State, date: Date) -> Outcome:
        if self.guarantee != "roll-up":
            return outcome
        return outcome.with_state(death_base=np.maximum(state["death_base"] - outcome.withdrawal, 0))

    def on_death(self, outcome: Outcome, state: State, date: Date) -> Outcome:
        floor = state[{"roll-up": "death_base", "income-base": "income_base"}.get(self.guarantee, "benefit")]
        if self.guarantee == "penalised":
            floor = floor * (1 - date.penalty)
        return outcome.with_cash(np.maximum(outcome.cash, floor))
