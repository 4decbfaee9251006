"""The surrender rider."""

from collections.abc import Mapping
from typing import ClassVar

import attrs
import numpy as np

from gmwb_core import Date, Outcome, Rider, Schedule, State, key


@attrs.frozen(kw_only=True)
class Surrender(Rider):
    """On a date before maturity the holder may end the contract for A - penalty (A - g)+."""

    kind: ClassVar[str] = "surrender"

    penalty: Schedule | None = key(
        "By default the contract's.", None, at_least=0, at_most=1, unit="decimal", usual=(0, 0.3)
    )

    def alternatives(self, state: State, date: Date) -> Mapping[str, Outcome]:
        rate = date.penalty if self.penalty is None else date.entry(self.penalty)
        penalty = rate * np.maximum(state["account"] - date.contract.guaranteed(state, date), 0)
        return {"surrender": Outcome.final(state, state["account"] - penalty, penalty)}
