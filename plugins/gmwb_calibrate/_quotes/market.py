"""What every reader of quotes gives, and the figures that it takes from the case."""

import datetime

import attrs
import numpy as np
from numpy.typing import NDArray

from gmwb_core import Array, Model

DAYS_A_YEAR = 365
Mask = NDArray[np.bool_]


@attrs.frozen(eq=False)
class Quotes:
    """European options, one at each place of the arrays. `dropped` counts those left out, by reason."""

    years: Array
    strikes: Array
    forwards: Array
    discounts: Array
    is_call: Mask
    prices: Array
    volatilities: Array
    spot: float
    date: datetime.date | None = None
    dropped: dict[str, int] = attrs.field(factory=dict)
    notes: tuple[str, ...] = ()


def carried(model: Model, spot: float, years: Array) -> tuple[Array, Array]:
    """Forwards and discount factors from the case's rate and dividends."""
    times, places = np.unique(years, return_inverse=True)
    discounts = np.exp([-model.curve_integral(time) for time in times.tolist()])[places]
    return spot * np.exp(-model.dividend_yield * years) / discounts, discounts
