"""Behaviour by a practitioner's rule; Bacinello et al. call it static*."""

from collections.abc import Sequence
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Array, Behaviour, Choice, Date, Menu, Schedule, State, key

from ._ratchet import full_instalment


@attrs.frozen(kw_only=True)
class Rule(Behaviour):
    """Withdraws by a schedule or a share of G, and lapses at yearly rates that may depend on moneyness.

    The yearly lapse rate is lapse * clip(1 - lapse_sensitivity (B / A - 1), lapse_floor, lapse_cap), at most 1.
    Nobody gives up the guarantee for an empty account, so below A = g lapses fall in proportion to A.
    """

    kind: ClassVar[str] = "rule"

    share: Schedule | None = key(
        "The share of G withdrawn; by default 1.", None, at_least=0, at_most=10, unit="decimal"
    )
    withdrawal: Schedule | None = key("Instead, the amount withdrawn a year.", None, at_least=0, unit="money")
    lapse: Schedule = key("The yearly rate of surrender.", 0.0, at_least=0, at_most=1, unit="decimal", usual=(0, 0.45))
    lapse_sensitivity: float = key("How fast lapses fall as B / A rises above 1.", 0.0, at_least=0, at_most=20)
    lapse_floor: float = key("The least multiplier of the lapse rate.", 0.0, at_least=0, at_most=1, unit="decimal")
    lapse_cap: float = key("The greatest multiplier.", 1.0, at_least=1, at_most=20, unit="decimal")

    def check(self) -> None:
        if self.share is not None and self.withdrawal is not None:
            self.refuse("withdrawal", "give either it or behaviour.share, not both")

    @property
    def needs(self) -> Sequence[str]:
        return ("surrender",) if np.any(self.lapse) else ()

    def choices(self, state: State, date: Date, menu: Menu) -> Sequence[Choice]:
        if self.withdrawal is None:
            share = date.entry(1.0 if self.share is None else self.share)
            wanted, beyond = share * full_instalment(state, date), share > 1
        else:
            wanted = date.entry(self.withdrawal) * date.period
            beyond = wanted > date.guaranteed * (1 + 1e-9)
        # Up to G the rule takes what is guaranteed; it goes beyond only if it asks for more than G.
        amount = np.minimum(wanted, menu.limit if beyond else menu.guaranteed)
        rate = date.entry(self.lapse)
        if not rate:
            return [Choice(withdrawal=amount)]
        lapsing = 1 - (1 - np.minimum(rate * self._multiplier(state), 1)) ** date.period
        lapsing = lapsing * np.minimum(state["account"] / np.maximum(menu.guaranteed, 1e-100), 1)
        return [
            Choice(withdrawal=amount, probability=1 - lapsing),
            Choice(alternative="surrender", probability=lapsing),
        ]

    def _multiplier(self, state: State) -> Array:
        if not self.lapse_sensitivity:
            return 1.0
        moneyness = state["benefit"] / np.maximum(state["account"], 1e-100)
        return np.clip(1 - self.lapse_sensitivity * (moneyness - 1), self.lapse_floor, self.lapse_cap)
