"""Explanations, strategies, sweeps, plots and the report."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gmwb_core import hookimpl

if TYPE_CHECKING:
    from ._explain import explain
    from ._page import report
    from ._plots import plot_breakdown, plot_fee_curve, plot_return_density, plot_strategy, plot_sweep
    from ._strategy import StrategyMap, strategy
    from ._sweep import Sweep, sweep

__all__ = [
    "StrategyMap",
    "Sweep",
    "explain",
    "plot_breakdown",
    "plot_fee_curve",
    "plot_return_density",
    "plot_strategy",
    "plot_sweep",
    "report",
    "strategy",
    "sweep",
]

GMWB_INTERFACE = 1


def __getattr__(name: str) -> Any:
    """Load the rest on first use, as every command imports this module."""
    for home in ("._explain", "._strategy", "._sweep", "._plots", "._page") if name in __all__ else ():
        if hasattr(module := importlib.import_module(home, __name__), name):
            return getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


@hookimpl
def gmwb_commands() -> list[Callable[..., int | None]]:
    from . import _commands

    return [_commands.explain, _commands.sweep, _commands.report]
