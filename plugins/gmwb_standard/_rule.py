"""Behaviour by a practitioner's rule; Bacinello et al. call it static*."""

import itertools
from collections.abc import Iterable, Sequence
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Array, Behaviour, Case, Choice, Date, Menu, Schedule, State, key

from ._lifetime import Lifetime
from ._ratchet import full_instalment

_ROUNDING = 1 + 1e-9


@attrs.frozen(kw_only=True)
class Rule(Behaviour):
    """Withdraws by a schedule or a share of G, and lapses at yearly rates that may depend on moneyness.

    The yearly lapse rate is `lapse` times a multiplier, at most 1. The multiplier comes from the table against
    `moneyness`, or is clip(1 - lapse_sensitivity (B / A - 1), lapse_floor, lapse_cap).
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
    moneyness: tuple[float, ...] | None = key(
        "Levels of B / A, for a table of multipliers in place of the last three keys.",
        None,
        at_least=0,
        at_most=20,
        unit="decimal",
    )
    lapse_multipliers: tuple[float, ...] | None = key(
        "The multiplier at each; linear between them and flat outside.", None, at_least=0, at_most=20, unit="decimal"
    )
    start_age: float | None = key("Income does not start before this age.", None, at_least=0, at_most=120)
    start: Schedule = key(
        "On a lifetime contract, the yearly chance that income starts.", 1.0, at_least=0, at_most=1, unit="decimal"
    )

    def check(self) -> None:
        if self.share is not None and self.withdrawal is not None:
            self.refuse("withdrawal", "give either it or behaviour.share, not both")
        points, multipliers = self.moneyness or (), self.lapse_multipliers or ()
        if len(points) != len(multipliers):
            self.refuse("lapse_multipliers", f"has {len(multipliers)} entries, but moneyness has {len(points)}")
        for earlier, later in itertools.pairwise(points):
            if later <= earlier:
                self.refuse("moneyness", f"the levels must rise, but {later:g} follows {earlier:g}")
        for name, unset in (("lapse_sensitivity", 0), ("lapse_floor", 0), ("lapse_cap", 1)) if points else ():
            if getattr(self, name) != unset:
                self.refuse(name, "give either it or the table of moneyness and lapse_multipliers, not both")

    def check_case(self, case: Case) -> None:
        if self.start_age and case.mortality is None:
            self.refuse("start_age", "needs the holder's age; add a [mortality] table with age")
        if np.any(np.not_equal(self.start, 1)) and not isinstance(case.contract, Lifetime):
            self.refuse(
                "start", f"needs a lifetime contract, and this is '{case.contract.kind}'; use start_age or share"
            )
        for_life = isinstance(case.contract, Lifetime)
        if for_life and case.contract.frequency == "continuous" and np.max(self.share or 1) > 1:
            # The base falls as a low power of the account, and dated values near their limit as that of the period.
            self.refuse(
                "share",
                "above 1, continuous excess withdrawals wipe out the income base just as the account empties, "
                "which is not supported; give contract.frequency a number",
            )

    def turning_times(self, age: float | None) -> Iterable[float]:
        return [self.start_age - age] if self.start_age and age is not None else []

    def policy_notes(self, state: State, dates: Sequence[Date]) -> list[str]:
        if self.withdrawal is None and np.max(self.share or 1) <= 1:
            return []
        state = {**state, "account": max(state["account"], dates[0].contract.premium)}
        asked = [(self._wanted(state, date)[0], date) for date in dates[:-1] if date.open]
        over = [wanted > date.contract.limit(state, date) * _ROUNDING for wanted, date in asked if wanted > 0]
        name = "share" if self.withdrawal is None else "withdrawal"
        note = f"behaviour.{name}: asks for more than the contract allows on every date, so the holder takes the limit."
        return [note] if over and all(over) else []

    @property
    def needs(self) -> Sequence[str]:
        return ("surrender",) if np.any(self.lapse) else ()

    def choices(self, state: State, date: Date, menu: Menu) -> Sequence[Choice]:
        wanted, beyond = self._wanted(state, date)
        # Up to G the rule takes what is guaranteed; it goes beyond only if it asks for more than G.
        amount = np.minimum(wanted, menu.limit if beyond else menu.guaranteed)
        choices = self._taking(state, date, amount)
        if not (rate := date.entry(self.lapse)):
            return choices
        lapsing = np.minimum(rate * self._multiplier(state), 1)
        lapsing = lapsing if date.period == 1 else 1 - (1 - lapsing) ** date.period
        lapsing = lapsing * np.minimum(state["account"] / np.maximum(menu.guaranteed, 1e-100), 1)
        staying = 1 - lapsing
        choices = [
            Choice(withdrawal=own.withdrawal, probability=staying * own.share if len(choices) > 1 else staying)
            for own in choices
        ]
        return [*choices, Choice(alternative="surrender", probability=lapsing)]

    def _wanted(self, state: State, date: Date) -> tuple[Array, bool]:
        """The amount asked for, and whether that is more than G."""
        if self.withdrawal is not None:
            wanted = date.entry(self.withdrawal) * date.period
            return wanted, wanted > date.guaranteed * _ROUNDING
        share = date.entry(1.0 if self.share is None else self.share)
        contract = date.contract
        whole = contract.allowance(state, date) if isinstance(contract, Lifetime) else full_instalment(state, date)
        return (whole if share == 1 else share * whole), share > 1

    def _taking(self, state: State, date: Date, amount: Array) -> list[Choice]:
        """The amount, for those whose income has started or starts now. A lifetime contract pays an empty account's."""
        too_young = self.start_age is not None and date.younger_than(self.start_age)
        if not isinstance(date.contract, Lifetime):
            return [Choice(withdrawal=0.0 if too_young else amount)]
        starting = 0.0 if too_young else 1 - (1 - date.entry(self.start)) ** date.period
        started = state["income_age"] > 0
        if starting == 1 or np.all(started):
            return [Choice(withdrawal=amount)]
        if starting == 0:
            return [Choice(withdrawal=amount * started)]
        # Those who have started get one choice for certain, as the other would lead to states that cannot arise.
        taking = np.maximum(started, starting)
        return [Choice(withdrawal=amount, probability=taking), Choice(probability=1 - taking)]

    def _multiplier(self, state: State) -> Array:
        if not (self.moneyness or self.lapse_sensitivity):
            return 1.0
        moneyness = state["benefit"] / np.maximum(state["account"], 1e-100)
        if self.moneyness and self.lapse_multipliers:
            return np.interp(moneyness, self.moneyness, self.lapse_multipliers)
        return np.clip(1 - self.lapse_sensitivity * (moneyness - 1), self.lapse_floor, self.lapse_cap)
