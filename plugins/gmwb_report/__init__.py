"""Explanations, strategies, sweeps, plots and the report."""

from collections.abc import Callable

from gmwb_core import hookimpl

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


@hookimpl
def gmwb_commands() -> list[Callable[..., int | None]]:
    from . import _commands

    return [_commands.explain, _commands.sweep, _commands.report]
