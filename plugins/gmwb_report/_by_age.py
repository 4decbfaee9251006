"""A lifetime holder's decisions by age and A / B, along the history of one whose base has not stepped up."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gmwb_core import Array, Choice, InputError, Policy, State
from gmwb_core.numerics import Strategy

from ._solving import typical_nodes
from ._style import GREY, INK, SKY, VERMILION, YELLOW, factor_title, label, new_figure

_EDGES = np.linspace(0, 2, 161)
_RATIOS = (_EDGES[1:] + _EDGES[:-1]) / 2
# The A / B of the history that is followed: too low for a step-up, and too high for an empty account.
_QUIET_RATIO = 0.5
_WAITING, _STARTED = "before income starts", "once income has started"
_REGIONS = {
    "wait": GREY,
    "take less than the income": YELLOW,
    "start or take the income": SKY,
    "take an excess": VERMILION,
    "surrender": "#000000",
}
_ROUNDING = 1e-9


def _arrived(policy: Policy, index: int, levels: State, ratios: Array) -> State:
    state = {name: np.full(len(ratios), np.ravel(level)[0], float) for name, level in levels.items()}
    base = state["benefit"] if state["benefit"][0] > 0 else state[policy.anchor or "benefit"]
    return policy.arrive(state | {"account": ratios * base}, policy.dates[index])


def _histories(policy: Policy, rule: Strategy | None) -> Iterator[Mapping[str, State]]:
    """For each date, the state of a holder who has always waited, and of one who started as late as could be."""
    start = policy.start.state
    states = {_STARTED if start.get("income_age", 0) > 0 else _WAITING: start}
    for index, date in enumerate(policy.dates[:-1]):
        yield states
        following: dict[str, State] = {}
        for name, levels in states.items():
            state = _arrived(policy, index, levels, np.array([_QUIET_RATIO]))
            amounts = [np.zeros(1), policy.contract.guaranteed(state, date) + np.zeros(1)]
            if rule:  # it knows only the states to which this holder's choices lead
                offered = [c.withdrawal for c in policy.choices(state, date, rule.surface.nodes) if not c.alternative]
                amounts = [amount for amount in amounts if any(np.allclose(amount, other) for other in offered)]
            for amount in amounts if name == _WAITING else amounts[-1:]:
                after = policy.take(state, date, Choice(withdrawal=amount), policy.years_to(index + 1)).state
                began = np.all(after.get("income_age", 0) > 0)
                following.setdefault(_STARTED if began else _WAITING, after)
        states = dict(sorted(following.items(), key=lambda entry: entry[0] != _WAITING))


def _decided(policy: Policy, rule: Strategy | None, index: int, levels: State, factor: float) -> Array:
    """The chance of each region, by A / B."""
    date, state = policy.dates[index], _arrived(policy, index, levels, _RATIOS)
    choices = rule.decide(index, state, np.full(len(_RATIOS), factor)).choices if rule else policy.choices(state, date)
    income, chances = policy.contract.guaranteed(state, date), np.zeros((len(_REGIONS), len(_RATIOS)))
    for choice in choices:
        if choice.alternative:
            region = np.array(4 if choice.alternative == "surrender" else 0)
        else:
            amount = choice.withdrawal + 0 * _RATIOS
            tests = [amount <= 0, amount < income * (1 - _ROUNDING), amount <= income * (1 + _ROUNDING)]
            # An excess that takes the whole account ends the contract, as a surrender does.
            region = np.select([*tests, amount < state["account"] * (1 - _ROUNDING)], [0, 1, 2, 3], 4)
        chances[region, np.arange(len(_RATIOS))] += choice.share
    return chances


def decisions_by_age(policy: Policy, rule: Strategy | None, factor: float) -> dict[str, Array]:
    """For each history, chances shaped [region, A / B, date]; NaN on dates when no holder has that history."""
    found: dict[str, Array] = {}
    for index, states in enumerate(_histories(policy, rule)):
        for name, levels in states.items():
            if name not in found:
                found[name] = np.full((len(_REGIONS), len(_RATIOS), len(policy.dates) - 1), np.nan)
            found[name][..., index] = _decided(policy, rule, index, levels, factor)
    return found


def plot_by_age(policy: Policy, rule: Strategy | None) -> Any:
    """Regions for a holder who optimises, and chances for one who follows a rule."""
    if len(policy.dates) < 2:
        raise InputError("contract.last_age: no date is left before the last, so the holder has nothing to decide")
    figure = new_figure(9.5, 4.2)
    ages = np.array([date.age for date in policy.dates], float)
    (_draw_regions if rule else _draw_chances)(figure, policy, rule, ages - policy.dates[0].period / 2)
    figure.suptitle("When to start income and when to surrender")
    return figure


def _draw_regions(figure: Any, policy: Policy, rule: Strategy | None, ages: Array) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    time = policy.dates[len(policy.dates) // 4].time
    factors = typical_nodes(policy, rule, time)[:4]
    maps = [decisions_by_age(policy, rule, factor) for factor in factors]
    levels = policy.model.factor_level(factors, time - policy.time).real
    figure.set_figheight(1.7 + 2.5 * len(factors))
    panels = figure.subplots(len(factors), len(maps[0]), sharex=True, sharey=True, squeeze=False)
    colours, seen = ListedColormap(list(_REGIONS.values())), set()
    for row, level, found in zip(panels, levels, maps, strict=True):
        for axes, (name, chances) in zip(row, found.items(), strict=True):
            regions = np.ma.masked_array(chances.argmax(axis=0), np.isnan(chances[0]))
            seen |= set(regions.compressed())
            axes.pcolormesh(ages, _EDGES, regions, cmap=colours, vmin=-0.5, vmax=len(_REGIONS) - 0.5)
            titles = [name] * ("income_age" in policy.variables) + [factor_title(policy.model, level)] * (len(maps) > 1)
            label(axes, "age", "account / benefit base", ", ".join(titles))
            axes.label_outer()
    patches = [
        Patch(facecolor=c, edgecolor=INK, label=name) for n, (name, c) in enumerate(_REGIONS.items()) if n in seen
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches), frameon=False)


def _draw_chances(figure: Any, policy: Policy, rule: Strategy | None, ages: Array) -> None:
    chances = next(iter(decisions_by_age(policy, rule, 0.0).values()))
    starts = policy.start.state.get("income_age") == 0
    maps = {"starts income" if starts else "takes income": chances[1:4].sum(axis=0), "surrenders": chances[4]}
    for axes, (name, chance) in zip(figure.subplots(1, 2, sharey=True), maps.items(), strict=True):
        mesh = axes.pcolormesh(ages, _EDGES, 100 * chance, cmap="Blues", vmin=0, vmax=max(100 * np.nanmax(chance), 1))
        figure.colorbar(mesh, label="chance on a date (%)")
        label(axes, "age", "account / benefit base", name + f", {_WAITING}" * (starts and name == "surrenders"))
        axes.label_outer()
