"""A guaranteed accumulation floor: a small rider to copy from."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Case, Component, Date, Outcome, Rider, State, Variable, hookimpl, key

GMWB_INTERFACE = 1


@attrs.frozen(kw_only=True)
class AccumulationFloor(Rider):
    """On one anniversary, after its withdrawal, the insurer tops the account up to a share of what is not withdrawn."""

    kind: ClassVar[str] = "accumulation-floor"

    years: int = key("The anniversary of the top-up.", at_least=1)
    share: float = key("Of the premium less withdrawals.", 1.0, at_least=0, at_most=2, unit="decimal")

    def check_case(self, case: Case) -> None:
        if self.years >= case.contract.term(case.mortality.contract_age if case.mortality else None):
            self.refuse("years", "must be before maturity")

    def variables(self, variables: Mapping[str, Variable], dates: Sequence[Date]) -> Sequence[Variable]:
        return [Variable("floor_base", dates[0].contract.premium, corners=variables["benefit"].corners)]

    def on_withdrawal(self, outcome: Outcome, state: State, date: Date) -> Outcome:
        base = np.maximum(state["floor_base"] - outcome.withdrawal, 0)
        if not date.falls_on(self.years):
            return outcome.with_state(floor_base=base)
        return outcome.with_state(account=np.maximum(outcome.state["account"], self.share * base), floor_base=0.0)


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [AccumulationFloor]
