"""The kinds of cash that an explanation keeps apart."""

from collections.abc import Sequence

import numpy as np

from gmwb_core import Array, Outcome, Policy, State
from gmwb_core.numerics import Ledger

from ._solving import is_for_life

PARTS = ("withdrawals", "final_benefit", "surrender", "death_benefit", "management_fees")
INSURER = ("guarantee_cost", "fee_income", "penalty_income")
_PART_OF_EVENT = {"withdrawal": "withdrawals", "maturity": "final_benefit", "death": "death_benefit"}


class Itemised(Ledger):
    """Each item is a channel of its own, so that their sums and the insurer's identity are checks, not definitions."""

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy)
        self.names += PARTS + INSURER

    def cash(self, event: str, outcome: Outcome, state: State) -> Sequence[Array]:
        from_account = state["account"] - outcome.scale * outcome.state["account"] - outcome.charge
        items = {
            _PART_OF_EVENT.get(event, "surrender"): outcome.cash,
            "guarantee_cost": outcome.cash + outcome.penalty - from_account,
            "penalty_income": outcome.penalty,
        }
        if event == "withdrawal" and is_for_life(self.policy):
            # An excess that takes the whole account ends the contract, and so is a surrender by another name.
            items["surrender"] = outcome.cash * (outcome.scale == 0)
            items["withdrawals"] = outcome.cash - items["surrender"]
        return [*super().cash(event, outcome, state), *(items.get(name, 0.0) for name in PARTS + INSURER)]

    def fee_rates(self, fee: float) -> Sequence[float]:
        rates = {"management_fees": self.policy.contract.management_fee, "fee_income": self.policy.fee_on_account(fee)}
        return [*super().fee_rates(fee), *(rates.get(name, 0.0) for name in PARTS + INSURER)]

    def charge_entries(self, charge: Array) -> Sequence[Array]:
        items = {"fee_income": np.maximum(charge, 0), "guarantee_cost": np.maximum(-charge, 0)}
        return [items.get(name, 0.0) for name in self.names]
