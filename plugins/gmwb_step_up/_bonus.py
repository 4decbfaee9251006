"""The bonus of Fontana and Rotondi (2022)."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Case, Date, Outcome, Rider, State, Variable, key

# So few that they cost little, and more than any grid would keep.
_FEW_CORNERS, _MOST_CORNERS = 50, 300
# The most corners between two of the contract's own that count as an even comb.
_COMB = 4


@attrs.frozen(kw_only=True)
class Bonus(Rider):
    """Adds an amount to the benefit base on each date before maturity with no withdrawal."""

    kind: ClassVar[str] = "bonus"
    phase: ClassVar[int] = 20

    amount: float = key("Added to B.", at_least=0, unit="money")

    def check_case(self, case: Case) -> None:
        if self.amount > case.contract.premium:
            self.refuse("amount", f"{self.amount:g} is more than the premium of {case.contract.premium:g}")
        if case.contract.frequency == "continuous" and self.amount:
            self.refuse("amount", "is paid on dates, and a contract with continuous withdrawals has none")
        if self.amount and case.contract.kind == "lifetime" and case.behaviour and case.behaviour.kind == "optimal":
            self.refuse(
                "amount",
                "an optimal holder of a lifetime contract would withdraw all but a sliver and keep this fixed amount, "
                "which is not supported; use the roll-up rider, or a mixed or rule-based holder",
            )

    def variables(self, variables: Mapping[str, Variable], dates: Sequence[Date]) -> Sequence[Variable]:
        benefit = variables["benefit"]
        growth = benefit.growth + self.amount * len(dates) / benefit.initial
        # The amount is a state variable so that it is rescaled with the rest when a deferral ends.
        amount = Variable(
            "bonus_amount", self.amount, known_until=math.inf, spacing=0.3 * self.amount / benefit.initial
        )
        return [
            attrs.evolve(benefit, growth=growth, corners=self._corners(benefit.corners, len(dates))),
            amount,
        ]

    def _corners(self, corners: tuple[float, ...], dates: int) -> tuple[float, ...]:
        """A base that reaches a corner after some bonuses is a corner too.

        Where the amount is a simple fraction of G they coincide, and make an even comb. Otherwise they are many, and
        only those count that leave enough dates to use the base up.
        """
        comb = self._shifted(corners, dates, lambda bonuses: len(corners))
        if len(comb) <= max(_COMB * len(corners), _FEW_CORNERS):
            return comb
        return self._shifted(corners, dates, lambda bonuses: dates - bonuses)

    def _shifted(self, corners: tuple[float, ...], dates: int, count: Callable[[int], int]) -> tuple[float, ...]:
        found: dict[float, float] = {}
        for bonuses in range(dates):
            if len(found) > _MOST_CORNERS + _COMB * len(corners):
                break
            for level in (corner - bonuses * self.amount for corner in corners[: count(bonuses)]):
                found.setdefault(round(level, 9), level)
        return tuple(level for level in found.values() if level > 0)

    def on_withdrawal(self, outcome: Outcome, state: State, date: Date) -> Outcome:
        bonus = np.where(outcome.withdrawal == 0, state["bonus_amount"], 0.0)
        return outcome.with_state(benefit=outcome.state["benefit"] + bonus)
