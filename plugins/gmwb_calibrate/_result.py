"""The result of a calibration."""

from collections.abc import Mapping
from typing import Any

import attrs

from gmwb_core import Array, Model


@attrs.frozen(kw_only=True, eq=False)
class Calibration:
    """A fitted model, and how well it fits. Volatilities are decimals."""

    model: Model
    rmse: float  # in the objective's units
    objective: str
    used: int  # the number of quotes
    dropped: Mapping[str, int]  # quotes left out, by reason
    standard_errors: Mapping[str, float | None]  # of each fitted number; None where there is none
    on_limit: tuple[str, ...]
    undetermined: tuple[str, ...]
    by_expiry: tuple[Mapping[str, float], ...] = attrs.field(repr=False)
    pricing_error: float  # the largest error of the model's prices, in the objective's units
    converged: bool  # whether the optimiser came to rest, on accurate prices
    starts: int
    spot: float | None
    date: str | None
    notes: tuple[str, ...]
    quotes: Mapping[str, Array] = attrs.field(repr=False)  # columns: each quote, with the model's price and volatility

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: all but `quotes`. Its `model` is a table that loads as it stands."""
        record = attrs.asdict(self, filter=lambda field, _: field.name not in ("model", "quotes"))
        lists = {name: list(entry) for name, entry in record.items() if isinstance(entry, tuple)}
        return {"model": self.model.to_dict(), **record, **lists}
