"""The smiles of a fit."""

import math
from typing import Any

import numpy as np

from gmwb_core.tables import require

from ._result import Calibration

_QUOTED, _FITTED = "#0072B2", "#D55E00"


def plot_smiles(result: Calibration) -> Any:
    """A matplotlib figure of quoted and fitted implied volatilities, with a panel for each expiry."""
    quotes, count = result.quotes, len(result.by_expiry)
    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    size = (max(2.6 * across, 5), 2.1 * down + 1)
    figure = require("matplotlib.figure", "plot", "Plotting").Figure(figsize=size, layout="constrained")
    for place, expiry in enumerate(result.by_expiry, 1):
        own = np.flatnonzero(quotes["years"] == (years := expiry["years"]))
        own = own[np.argsort(quotes["strikes"][own])]
        axes, moneyness = figure.add_subplot(down, across, place), quotes["strikes"][own] / quotes["forwards"][own]
        axes.plot(moneyness, 100 * quotes["volatilities"][own], "o", color=_QUOTED, markersize=3, label="quoted")
        axes.plot(moneyness, 100 * quotes["model_volatilities"][own], ".-", color=_FITTED, markersize=2, label="fitted")
        axes.set_title(f"{365 * years:.0f} days" if years < 1 else f"{years:.2f} years", fontsize="medium")
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False)
    figure.suptitle(f"{result.model.kind}: rmse {result.rmse:.4g} in {result.objective}", parse_math=False)
    figure.supxlabel("strike over forward")
    figure.supylabel("implied volatility (%)")
    return figure
