"""Many policies from one induction.

The induction holds the value of every state on every date. A policy in force differs from it only by the last
partial step from today to its next date, and an interpolation.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from .._base.types import Array
from .._case.policy import Policy
from .._parts.model import Model
from .._parts.rules import INSTANT, Outcome
from .._valuing.valuation import model_slope
from .layout import first_layout
from .refinement import GridValuer
from .surface import Lookup

if TYPE_CHECKING:
    from .solver import GridSolver

# Partial steps rolled back at once.
_STEPS_AT_ONCE = 16
_FURTHER_LEVELS = 2
_DELTA_BUMP = 1e-4


@attrs.frozen(eq=False)
class _Cohort:
    """The states that share a next date, and are a few different waits away from it."""

    members: Array
    waits: Array
    wait_of: Array  # each member's place in `waits`
    entered: Outcome  # [account, account less a bump, account plus one] by member
    bumped: Array  # the distance between those two


def _cohorts(policy: Policy, states: Mapping[str, Array]) -> dict[int, list[_Cohort]]:
    times = np.array([date.time for date in policy.dates])
    indices = np.searchsorted(times, states["time"] + INSTANT, side="right")
    cohorts: dict[int, list[_Cohort]] = {}
    for index in np.unique(indices).tolist():
        members = np.flatnonzero(indices == index)
        waits, period = times[index] - states["time"][members], policy.dates[index].period
        waits, places = np.unique(np.where(waits > period - INSTANT, period, waits).round(9), return_inverse=True)
        for first in range(0, len(waits), _STEPS_AT_ONCE):
            chosen = (places >= first) & (places < first + _STEPS_AT_ONCE)
            own = waits[first : first + _STEPS_AT_ONCE]
            cohorts.setdefault(index, []).append(_cohort(policy, states, members[chosen], own, places[chosen] - first))
    return cohorts


def _cohort(policy: Policy, states: Mapping[str, Array], members: Array, waits: Array, wait_of: Array) -> _Cohort:
    account, bump = states["account"][members], _DELTA_BUMP * policy.contract.premium
    accounts = np.array([account, np.maximum(account - bump, 0), account + bump])
    entered = {name: np.empty(accounts.shape) for name in ("account", *policy.variables)}
    scale = np.empty(accounts.shape)
    for place, wait in enumerate(waits.tolist()):
        own = wait_of == place
        state = {name: states[name][members[own]] for name in policy.variables}
        outcome = policy.enter(state | {"account": accounts[:, own]}, wait)
        scale[:, own] = outcome.scale
        for name, levels in entered.items():
            levels[:, own] = outcome.state[name]
    return _Cohort(members, waits, wait_of, Outcome(entered, 0.0, scale), accounts[2] - accounts[1])


def _rules_alike(valuer: GridValuer, policy: Policy) -> bool:
    """Whether the valuer's plans serve a policy whose case differs from its own in mortality alone."""
    own = valuer.policy
    if valuer.level(valuer.finest).plan.reads_age() or own.variables != policy.variables:
        return False
    ageless = ([attrs.evolve(date, age=None) for date in each.dates] for each in (own, policy))
    return own.state == policy.state and next(ageless) == next(ageless)


def _covering(solver: "GridSolver", policy: Policy, cohorts: Sequence[_Cohort]) -> GridValuer:
    layout = first_layout(policy)
    starts = {
        name: np.concatenate([c.entered.state[name][0] for c in cohorts]) for name in ("account", *policy.variables)
    }
    differing = frozenset(name for name in policy.variables if np.any(starts[name] != layout.landings[name][0]))
    tops = dict(layout.tops)
    for name in differing - policy.listed.keys():
        tops[name] = max(tops[name], starts[name].max() * policy.variables[name].growth)
    layout = attrs.evolve(layout, tops=tops, account=max(layout.account, starts["account"].max()))
    return GridValuer(solver, policy, layout=layout, cover=differing)


def _run(
    valuer: GridValuer, level: int, policy: Policy, cohorts: Mapping[int, list[_Cohort]], model: Model | None
) -> Array:
    """Each channel's value for every state, and in a last row the delta of the insurer's."""
    induction = valuer.induction(level, policy.contract.fee, model, policy)
    plan = induction.plan
    found = np.empty((len(valuer.ledger.names) + 1, sum(len(c.members) for group in cohorts.values() for c in group)))
    for index, _, values in induction.dates():
        for cohort in cohorts.get(index, ()):
            count = len(cohort.members)
            lookup = Lookup(plan.grid, plan.rows[index], cohort.entered, (3, count), len(values))
            ahead = induction.partial_steps(index, values, lookup.needed, cohort.waits.tolist())
            worth = lookup.read(ahead, (cohort.wait_of, np.ones((count, 1))), only_needed=True)
            found[:-1, cohort.members] = worth[:, 0]
            found[-1, cohort.members] = (worth[-1, 2] - worth[-1, 1]) / cohort.bumped
        if index == min(cohorts):
            break
    return found


def value_states(
    solver: "GridSolver", groups: Sequence[tuple[Policy, Mapping[str, Array]]], greeks: Sequence[str]
) -> list[dict[str, Array]]:
    """See `GridSolver.value_states`."""
    cohorts = [_cohorts(policy, states) for policy, states in groups]
    every = [cohort for by_date in cohorts for same_date in by_date.values() for cohort in same_date]
    shared = _covering(solver, groups[0][0], every)
    results = []
    for (policy, states), own in zip(groups, cohorts, strict=True):
        alike = policy is shared.policy or _rules_alike(shared, policy)
        valuer = shared if alike else _covering(solver, policy, [c for same_date in own.values() for c in same_date])
        results.append(_refined(valuer, policy, states, own, greeks))
    return results


def _refined(
    valuer: GridValuer,
    policy: Policy,
    states: Mapping[str, Array],
    cohorts: Mapping[int, list[_Cohort]],
    greeks: Sequence[str],
) -> dict[str, Array]:
    """Refine for as long as some states' errors are too large, and only for those."""
    sizes = np.maximum(states["account"] / policy.contract.premium, 1)
    tolerance = sizes * valuer.solver.tolerance(policy, continuum=True)
    level, members = valuer.first_level, np.arange(len(sizes))
    valuer.level(level)
    runs = [_run(valuer, number, policy, cohorts, None) for number in range(level - 2, level + 1)]
    figures: dict[str, Array] = {"tolerance": tolerance}

    def revalue(model: Model) -> Array:
        return _run(valuer, level, policy, cohorts, model)[-2]

    # Bumps are differences on one grid, whose errors cancel, so the first level serves them.
    figures |= {name: model_slope(policy.model, name, revalue) for name in greeks}
    while True:
        error = valuer.error(runs, level)[:-1].max(axis=0)
        for name, found in zip((*valuer.ledger.names, "delta", "error"), (*runs[-1], error), strict=True):
            figures.setdefault(name, np.empty(len(sizes)))[members] = found
        rough = error > tolerance[members]
        if not rough.any() or level - valuer.first_level == _FURTHER_LEVELS or not valuer.reaches(level + 1):
            return figures
        level, members = level + 1, members[rough]
        cohorts = _cohorts(policy, {name: levels[members] for name, levels in states.items()})
        runs = [*(run[:, rough] for run in runs), _run(valuer, level, policy, cohorts, None)]
