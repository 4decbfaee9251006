"""The look that all plots share. Colours are Okabe and Ito's, which stay apart under colour blindness."""

from typing import Any

from gmwb_core import Model
from gmwb_core.tables import require

BLUE, SKY, ORANGE, VERMILION, YELLOW, GREEN, PURPLE = (
    "#0072B2",
    "#56B4E9",
    "#E69F00",
    "#D55E00",
    "#F0E442",
    "#009E73",
    "#CC79A7",
)
GREY, INK = "#EEEEEE", "#222222"
SERIES = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
MARKERS = "os^Dv<>"
MONEY = "premium's currency"


def new_figure(width: float = 7.5, height: float = 3.8) -> Any:
    """A figure that belongs to no window, so that plots work on a server too."""
    return require("matplotlib.figure", "plot", "Plotting").Figure(figsize=(width, height), layout="constrained")


def factor_title(model: Model, level: float) -> str:
    return f"{model.factor_name} {level:.1%}" if "rate" in model.factor_name else f"{model.factor_name} {level:.3g}"


def label(axes: Any, across: str, up: str, title: str = "") -> None:
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.set_title(title, fontsize="medium", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
