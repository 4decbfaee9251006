"""Which kinds of cash an induction or a simulation keeps count of."""

from collections.abc import Sequence

from .._policy import Policy
from .._rules import Outcome
from .._types import Array, State


class Ledger:
    """The insurer's cash, led by the holder's where they differ. A subclass may append further channels."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.names: tuple[str, ...] = ("policyholder_value", "value") if policy.holder_view else ("value",)

    def cash(self, event: str, outcome: Outcome, state: State) -> Sequence[Array]:
        """Each channel's cash. The event is "withdrawal", "death", "maturity" or an alternative's name."""
        if not self.policy.holder_view:
            return [outcome.cash]
        return [outcome.cash if outcome.holder_cash is None else outcome.holder_cash, outcome.cash]

    def fee_rates(self, fee: float) -> Sequence[float]:
        """Each channel's yearly rate of income from the account."""
        return [self.policy.contract.management_fee] * (1 + self.policy.holder_view)
