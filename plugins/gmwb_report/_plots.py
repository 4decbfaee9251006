"""The plots. Each returns a matplotlib figure."""

import math
import warnings
from typing import Any

import attrs
import numpy as np

from gmwb_core import AccuracyWarning, Array, HasTransform, InputError, Model, Result, Source
from gmwb_core.numerics import for_any_fee, prepare, single_threaded_blas

from ._by_age import plot_by_age
from ._ledger import PARTS
from ._solving import as_case, best_strategy, is_for_life
from ._strategy import StrategyMap
from ._style import (
    BLUE,
    GREY,
    INK,
    MARKERS,
    MONEY,
    ORANGE,
    SERIES,
    SKY,
    VERMILION,
    YELLOW,
    factor_title,
    label,
    new_figure,
)
from ._sweep import Sweep

# From light to dark, so that they differ in shade as well as in hue.
_REGIONS = {
    "no withdrawal": GREY,
    "less than guaranteed": YELLOW,
    "the guaranteed amount": SKY,
    "more, with a penalty": VERMILION,
    "all that is allowed": "#004C77",
    "surrender": "#000000",
}
_MAP_POINTS = 140


def _regions(data: Any, premium: float) -> Array:
    amount, guaranteed, slack = data.withdrawal.values, data.guaranteed.values, 1e-6 * premium
    amount = amount / np.maximum(1 - data.surrender.values, 1e-12)  # of those who stay
    tests = [data.surrender.values > 0.5, amount < slack, amount < guaranteed - slack, amount < guaranteed + slack]
    return np.select([*tests, amount < data.limit.values - slack], [5, 0, 1, 2, 3], 4)


def plot_strategy(case: Source | StrategyMap, time: float | None = None) -> Any:
    """What the holder does, by account and benefit base, at low, middle and high levels of the model's factor.

    For a lifetime contract, unless a time is given: when to start income and when to surrender, by age and A / B.
    """
    figure = new_figure(9.5, 4.0)
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    if isinstance(case, StrategyMap):
        solved = case
    else:
        valuer = prepare(case)
        with single_threaded_blas():
            rule = best_strategy(valuer, every_state=time is not None)
        solved = StrategyMap(None, valuer.policy, rule)
    policy = solved.policy
    if time is None and is_for_life(policy):
        return plot_by_age(policy, solved.rule if policy.behaviour.optimises else None)
    if "benefit" not in policy.variables:
        raise InputError(f"contract.kind: '{policy.contract.kind}' has no benefit base to draw a map over")
    open_times = [date.time for date in policy.dates[:-1] if date.open] or solved.times
    time = float(open_times[(len(open_times) - 1) // 3]) if time is None else time
    unbounded = policy.variables["benefit"].growth == math.inf or policy.anchor == "benefit"
    top = max(policy.state["benefit"], policy.contract.premium) * (1.5 if unbounded else 1)
    centres, factors = (np.arange(_MAP_POINTS) + 0.5) / _MAP_POINTS, solved.typical_factors(time)[:4]
    data = solved.at(time=time, account=2 * policy.size * centres, benefit=top * centres, factor=factors)
    regions = _regions(data, policy.contract.premium)
    if len(factors) == 1:
        figure.set_figwidth(6.5)
    panels = figure.subplots(1, len(factors), sharey=True, squeeze=False)[0]
    colours = ListedColormap(list(_REGIONS.values()))
    for place, axes in enumerate(panels):
        extent = (0, 2 * policy.size, 0, top)
        axes.imshow(
            regions[..., place].T,
            colours,
            vmin=-0.5,
            vmax=5.5,
            origin="lower",
            extent=extent,
            aspect="auto",
            interpolation="nearest",
        )
        title = factor_title(policy.model, factors[place]) if len(factors) > 1 else ""
        label(axes, f"account ({MONEY})", "" if place else f"benefit base ({MONEY})", title)
        axes.locator_params(nbins=4)
    patches = [
        Patch(facecolor=c, edgecolor=INK, label=name) for n, (name, c) in enumerate(_REGIONS.items()) if n in regions
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"The holder's decision at {time:g} years")
    return figure


def plot_fee_curve(case: Source, fair_fee: float | None = None) -> Any:
    """The value against the fee, at fast accuracy. It is fair where it crosses the account."""
    axes = (figure := new_figure()).subplots()
    valuer = prepare(attrs.evolve(as_case(case), accuracy="fast"))
    policy = valuer.policy
    own = policy.contract.fee
    highest = min(max(2 * (fair_fee or 0), 1.5 * own, 0.01), 0.98 - policy.contract.management_fee)
    fees = np.linspace(0, highest, 6 if is_for_life(policy) else 9)  # a lifetime contract is slow to value
    with single_threaded_blas(), warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        valuer = for_any_fee(valuer)
        figures = [valuer.solve(fee).figures for fee in fees.tolist()]
    axes.plot(1e4 * fees, [own["value"] for own in figures], color=BLUE, marker="o", label="value")
    if policy.holder_view:
        axes.plot(
            1e4 * fees, [x["policyholder_value"] for x in figures], color=VERMILION, marker="s", label="holder's value"
        )
    axes.axhline(policy.account, color=INK, linestyle="--", linewidth=1, label="account")
    axes.axvline(1e4 * own, color=INK, linestyle=":", linewidth=1, label=f"fee charged, {1e4 * own:.1f} bp")
    if fair_fee is not None:
        axes.plot(
            1e4 * fair_fee,
            policy.account,
            "*",
            color=ORANGE,
            markeredgecolor=INK,
            markersize=15,
            label=f"fair fee, {1e4 * fair_fee:.1f} bp",
        )
    label(axes, "fee (basis points a year)", f"present value ({MONEY})")
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def return_density(model: Model, years: float) -> tuple[Array, Array]:
    """The density of the fund's log return, under the measure in which the bond of that maturity is the unit."""
    if not isinstance(model, HasTransform):
        raise InputError(f"model.kind: '{model.kind}' has no transform to draw a density from")
    size, factor = 1024, model.factor(years, 1.5)
    spacing = 20 * model.width(years) / size
    frequencies = 2 * np.pi * np.fft.rfftfreq(size, spacing)
    parts = np.array_split(1j * frequencies, 1 + len(factor.nodes) // 20)
    spectrum = np.concatenate([model.transform(part, years, factor).sum(axis=2) @ factor.start for part in parts])
    spectrum *= np.exp(-20 * (frequencies / frequencies[-1]) ** 4) / spectrum[0]
    returns = spacing * (np.arange(size) - size // 2) + model.rate_integral(years) - model.dividend_yield * years
    return returns, np.fft.fftshift(np.fft.irfft(spectrum.conj(), size)) / spacing


def plot_return_density(case: Source, years: float = 1.0) -> Any:
    """The fund's log return against the normal law of the same mean and variance, on plain and log scales."""
    panels = (figure := new_figure(9.5, 3.6)).subplots(1, 2)
    model = as_case(case).model
    returns, density = return_density(model, years)
    mean = np.average(returns, weights=density)
    deviation = math.sqrt(np.average((returns - mean) ** 2, weights=density))
    normal = np.exp(-(((returns - mean) / deviation) ** 2) / 2) / (deviation * math.sqrt(2 * math.pi))
    shown = abs(returns - mean) < 5 * deviation
    for axes, title in zip(panels, ("plain scale", "log scale, to show the tails"), strict=True):
        axes.plot(100 * returns[shown], density[shown] / 100, color=BLUE, linewidth=2, label=model.kind)
        axes.plot(100 * returns[shown], normal[shown] / 100, color=VERMILION, linestyle="--", label="normal")
        label(axes, f"log return over {years:g} year{'s' * (years != 1)} (%)", "density (per percentage point)", title)
    panels[1].set(yscale="log", ylim=(density.max() * 1e-7, density.max() * 0.02))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_breakdown(explanation: Result) -> Any:
    """The parts of the value from `explain`, and the chances by year."""
    left, right = (figure := new_figure(9.5, 3.6)).subplots(1, 2)
    bars = left.barh(
        [name.replace("_", " ") for name in PARTS], [explanation.parts[name] for name in PARTS], color=BLUE
    )
    left.bar_label(bars, fmt="{:,.2f}" if explanation.value < 1e4 else "{:,.0f}", padding=3)
    left.invert_yaxis()
    left.margins(x=0.22)
    left.locator_params(axis="x", nbins=4)
    label(left, f"present value ({MONEY})", "", "What the contract pays")
    years = [year["year"] for year in explanation.years]
    for place, (name, text) in enumerate(
        {"account_empty": "in force, account empty", "policy_ended": "ended early"}.items()
    ):
        right.plot(
            years,
            [100 * year[name] for year in explanation.years],
            color=SERIES[place],
            marker=MARKERS[place],
            label=text,
        )
    label(right, "policy year", "chance (%)", "Under the pricing measure")
    right.locator_params(axis="x", integer=True)
    figure.legend(loc="outside lower right", ncols=2, frameon=False)
    return figure


def plot_sweep(swept: Sweep) -> Any:
    """The quantity against the first key, with a line for each value of the second."""
    axes = (figure := new_figure()).subplots()
    (first, across), *second = swept.keys.items()
    lines = second[0][1] if second else [None]
    unit = 1e4 if swept.quantity == "fair_fee" else 1
    found = unit * np.array([point[swept.quantity] for point in swept.points], dtype=float).reshape(
        len(across), len(lines)
    )
    numeric = all(type(entry) in (int, float) for entry in across)
    places = across if numeric else range(len(across))
    for place, line in enumerate(lines):
        style = {"color": SERIES[place % len(SERIES)], "marker": MARKERS[place % len(MARKERS)]}
        axes.plot(
            places, found[:, place], linestyle=("-", "--", ":")[place // len(SERIES) % 3], label=str(line), **style
        )
    if not numeric:
        axes.set_xticks(places, map(str, across), parse_math=False)
    label(axes, first, "fair fee (basis points a year)" if unit > 1 else f"value ({MONEY})")
    if second:
        legend = figure.legend(loc="outside right upper", title=second[0][0], frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure
