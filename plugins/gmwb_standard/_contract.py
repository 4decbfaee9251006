"""The GMWB contract."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np

from gmwb_core import Array, Contract, Date, Outcome, Schedule, State, Variable, key

from ._ratchet import full_instalment

# An amount that equals G but for rounding is no excess withdrawal.
_ROUNDING = 1 + 1e-9


@attrs.frozen(kw_only=True)
class GMWB(Contract):
    """Guaranteed withdrawals of G a date until the benefit base B is used up, whatever the account A is worth."""

    kind: ClassVar[str] = "gmwb"

    maturity: float = key("Years from inception to the last date.", above=0, at_most=120)
    withdrawal: Schedule | None = key(
        "The guaranteed amount a year; by default premium / maturity.", None, at_least=0, unit="money"
    )
    penalty: Schedule = key(
        "The share k kept of a withdrawal above G.", 0.0, at_least=0, at_most=1, unit="decimal", usual=(0, 0.3)
    )
    withdrawal_limit: Literal["benefit", "account"] = key("w is at most B, or at most max(A, g).", "benefit")
    excess_reduction: Literal["dollar", "pro-rata", "reset"] = key(
        "B after w > G: B - w; min(B - w, B (A - w) / A); or min(B - w, A - w).", "dollar"
    )
    final_benefit: Literal["penalised", "full", "instalment"] = key(
        "All that maturity pays: max(A, B - k (B - G)+); max(A, B); or max(A, g).", "penalised"
    )

    def check(self) -> None:
        amounts = self.withdrawal if isinstance(self.withdrawal, tuple) else (self.withdrawal or 0.0,)
        if max(amounts) > 1000 * self.premium:
            self.refuse("withdrawal", f"{max(amounts):g} is over 1000 times the premium; set the premium too")
        if 0 < max(amounts) < 0.002 * self.premium:
            self.refuse(
                "withdrawal",
                f"{max(amounts):g} a year is under 0.2% of the premium of {self.premium:g}; it is money, not a rate",
            )

    def term(self, age: float | None) -> float:
        return self.maturity

    def terms(self, date: Date) -> Date:
        yearly = self.premium / self.maturity if self.withdrawal is None else date.entry(self.withdrawal)
        return date.with_terms(yearly * date.period, date.entry(self.penalty))

    def variables(self, dates: Sequence[Date]) -> Sequence[Variable]:
        # The value has a kink wherever B is just used up by guaranteed withdrawals on the last so many dates.
        corners = np.cumsum([date.guaranteed for date in reversed(dates)])
        return [Variable("benefit", self.premium, corners=tuple(corners.tolist()))]

    def guaranteed(self, state: State, date: Date) -> Array:
        return np.minimum(full_instalment(state, date), state["benefit"])

    def limit(self, state: State, date: Date) -> Array:
        if self.withdrawal_limit == "benefit":
            return state["benefit"]
        return np.maximum(state["account"], self.guaranteed(state, date))

    def withdrawals(self, state: State, date: Date, nodes: Mapping[str, Array]) -> Array:
        """The amounts that land B on a node, and the whole of A or B where those are corners too.

        Between kinks the value is convex in the amount, so with a constant G and dollar reduction these are enough.
        """
        account, benefit = state["account"], state["benefit"]
        targets = nodes["benefit"].reshape(-1, *[1] * max(np.ndim(account), np.ndim(benefit)))
        amounts = benefit - targets
        if self.excess_reduction == "dollar" and self.withdrawal_limit == "benefit":
            return amounts
        if self.excess_reduction != "dollar":
            if self.excess_reduction == "reset":
                excess = np.minimum(account, benefit) - targets
            else:
                excess = amounts * np.minimum(account / np.maximum(benefit, 1e-300), 1)
            instalment = full_instalment(state, date)
            small = amounts <= instalment * _ROUNDING
            amounts = np.where(small, amounts, np.where(excess > instalment, excess, np.nan))
        whole = np.stack(np.broadcast_arrays(account, benefit))
        return np.concatenate([whole, np.broadcast_to(amounts, (len(amounts), *whole.shape[1:]))])

    def withdraw(self, state: State, date: Date, amount: Array) -> Outcome:
        account, benefit = state["account"], state["benefit"]
        left = np.maximum(account - amount, 0)
        base = np.maximum(benefit - amount, 0)
        if self.excess_reduction != "dollar":
            cap = left if self.excess_reduction == "reset" else benefit * left / np.maximum(account, 1e-300)
            base = np.where(amount > full_instalment(state, date) * _ROUNDING, np.minimum(base, cap), base)
        penalty = date.penalty * np.maximum(amount - self.guaranteed(state, date), 0)
        return Outcome(
            {**state, "account": left, "benefit": base}, amount - penalty, withdrawal=amount, penalty=penalty
        )

    def mature(self, state: State, date: Date) -> Outcome:
        floor = state["benefit"]
        if self.final_benefit == "instalment":
            floor = self.guaranteed(state, date)
        elif self.final_benefit == "penalised":
            floor = floor - date.penalty * np.maximum(floor - full_instalment(state, date), 0)
        return Outcome.final(state, np.maximum(state["account"], floor))
