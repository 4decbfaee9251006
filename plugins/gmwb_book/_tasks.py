"""A task: some members of one family, valued together. It runs alike on a local core and on a Dask worker."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gmwb_core import Array, Case, InputError, Policy, Solver, load_case
from gmwb_core.numerics import GridSolver, model_slope, one_core, resolve, scales_with_premium, single_threaded_blas

from ._grouping import UNIT_PREMIUM, scaled

FIGURES = ("value", "error", "delta", "net_liability", "policyholder_value", "vega", "rho", "tolerance")
# Up to this many policies are valued faster one by one, as each then needs only the states that it can reach.
_FEW = 3
# The share of a policy's size past which an error makes its value useless, as for a single case.
_USELESS_ERROR = 0.25


@attrs.frozen(eq=False)
class Job:
    """What every task of a run shares."""

    case: Case
    folder: Path
    money: frozenset[str]
    greeks: tuple[str, ...]


@attrs.frozen(eq=False)
class Member:
    mortality: str
    numbers: Mapping[str, Array]  # "premium" and the keys of [state]; NaN where a row has none


@attrs.frozen(eq=False)
class Valued:
    """A member's figures, laid out [figure, row], its rows' problems, and each note with the rows that have it."""

    figures: Array
    problems: dict[int, str]
    notes: dict[str, list[int]]


def run_task(job: Job, family: str, members: Sequence[Member]) -> list[Valued]:
    with one_core(), single_threaded_blas():
        groups = [_Group(job, json.loads(family) | json.loads(member.mortality), member) for member in members]
        sets: dict[tuple[float, float | None], list[tuple[_Group, Array]]] = {}
        for group in groups:
            for label, rows in group.sets():
                sets.setdefault(label, []).append((group, rows))
        for (premium, _), parts in sets.items():
            _value_set(premium, parts)
    return [group.valued for group in groups]


class _Group:
    """One member's rows."""

    def __init__(self, job: Job, terms: dict[str, Any], member: Member) -> None:
        self.job, self._terms, self.numbers = job, terms, member.numbers
        self.premiums = member.numbers["premium"]
        self.valued = Valued(np.full((len(FIGURES), len(self.premiums)), np.nan), {}, {})
        self.times = np.nan_to_num(member.numbers.get("time", 0 * self.premiums))

    def resolve(self, premium: float, state: Mapping[str, float]) -> tuple[Solver, Policy]:
        keys = {"contract.premium": premium, "state": dict(state)}
        for name, entry in self._terms.items():
            keys[name] = scaled(entry, premium / UNIT_PREMIUM) if name in self.job.money else entry
            if name.endswith(".file"):
                keys[name] = self.job.folder / str(entry)
        return resolve(load_case(self.job.case, keys))

    def _own_state(self, row: int) -> dict[str, float]:
        given = ((name, float(levels[row])) for name, levels in self.numbers.items() if name != "premium")
        return {name: level for name, level in given if not np.isnan(level)}

    def sets(self) -> Iterator[tuple[tuple[float, float | None], Array]]:
        """Rows that can share an induction, by the premium and time to run it at. The others are valued at once."""
        alone = np.ones(len(self.premiums), dtype=bool)
        try:
            solver, policy = self.resolve(UNIT_PREMIUM, {})
            if len(alone) > _FEW and isinstance(solver, GridSolver) and not policy.continuous:
                alone = ~self._ordinary(policy)
                scales = all(scales_with_premium(policy, self.resolve(size, {})[1]) for size in self._trial_premiums())
                premiums = np.where(scales, UNIT_PREMIUM, self.premiums)
                # Two lives are both alive at the policy's own time, so rows of other times die at other rates.
                two_lives = policy.case.mortality is not None and policy.case.mortality.partner is not None
                steady = policy.model.steady(policy.horizon) and not two_lives
                labels = np.column_stack([premiums, self.times * (not steady)])
                for premium, time in np.unique(labels[~alone], axis=0).tolist():
                    rows = np.flatnonzero(~alone & (labels[:, 0] == premium) & (labels[:, 1] == time))
                    if len(rows) > _FEW:
                        yield (premium, None if steady else time), rows
                    else:
                        alone[rows] = True
        except InputError:
            pass  # each row gets its own message below
        for row in np.flatnonzero(alone).tolist():
            self.value_alone(row)

    def _trial_premiums(self) -> list[float]:
        """From the least premium to the greatest, at most ten times apart, as a cap may bind anywhere between."""
        low, high = self.premiums.min(), self.premiums.max()
        return np.geomspace(low, high, int(np.ceil(np.log10(high / low))) + 1).tolist()

    def _ordinary(self, policy: Policy) -> Array:
        """The rows with no doubt about their state. Any other goes through the checks of a single case."""
        ordinary = (self.times >= 0) & (self.times < policy.horizon - 1e-5)
        known_until = {"account": 0.0} | {name: variable.known_until for name, variable in policy.variables.items()}
        for name in (set(self.numbers) | set(known_until)) - {"premium", "time"}:
            levels = self.numbers.get(name, np.nan * self.premiums)
            missing = np.isnan(levels)
            if name not in known_until:
                ordinary &= missing
                continue
            fine = (levels > 0 if name == policy.anchor else levels >= 0) & (levels <= 20 * self.premiums)
            fine = policy.listed[name].admits(levels) if name in policy.listed else fine
            ordinary &= np.where(missing, (self.times == 0) | (self.times < known_until[name] - 1e-5), fine)
        return ordinary

    def states(self, policy: Policy, rows: Array) -> dict[str, Array]:
        """Those rows' states at the policy's premium."""
        states = {"time": self.times[rows]}
        for name, initial in policy.state.items():
            levels = self.numbers.get(name, np.nan * self.premiums)[rows]
            levels = levels if name in policy.listed else levels * policy.contract.premium / self.premiums[rows]
            states[name] = np.where(np.isnan(levels), initial, levels)
        return states

    def value_alone(self, row: int) -> None:
        try:
            solver, policy = self.resolve(float(self.premiums[row]), self._own_state(row))
            valuer, fee = solver.prepare(policy), policy.contract.fee
            solution = valuer.solve(fee)
            figures = {**solution.figures, "error": solution.error, "tolerance": solution.tolerance}
            figures["delta"] = valuer.delta_gamma(fee)[0]
            for name in self.job.greeks:
                figures[name] = model_slope(policy.model, name, lambda model: valuer.revalue(fee, model))
        except InputError as error:
            self.valued.problems[row] = str(error)
        else:
            self.record(np.array([row]), policy, policy.account, figures, solution.notes)

    def record(
        self, rows: Array, policy: Policy, accounts: Array, figures: Mapping[str, Any], notes: Sequence[str] = ()
    ) -> None:
        factor = self.premiums[rows] / policy.contract.premium
        figures = {**figures, "net_liability": figures["value"] - accounts}
        for place, name in enumerate(FIGURES):
            if figures.get(name) is not None:
                self.valued.figures[place, rows] = figures[name] * (1 if name == "delta" else factor)
        found = dict(zip(FIGURES, self.valued.figures[:, rows], strict=True))
        given = [
            found[name] for name in ("value", "error", "delta", "policyholder_value") if figures.get(name) is not None
        ]
        finite: Array = np.isfinite(given).all(axis=0)
        sizes = np.maximum(self.premiums[rows], accounts * factor)
        refused = ~finite | (found["error"] > np.maximum(_USELESS_ERROR * sizes, found["tolerance"]))
        for row, error, is_finite in zip(rows[refused].tolist(), found["error"][refused], finite[refused], strict=True):
            self.valued.problems[row] = (
                f"the solver found no usable value, as its error is {error:.3g}; "
                "the policy is beyond its numerical range or its settings"
                if is_finite
                else "the solver found no finite value; the policy is beyond its numerical range"
            )
        self.valued.figures[:, rows[refused]] = np.nan
        for note in dict.fromkeys((*policy.notes, *notes)):
            self.valued.notes.setdefault(note, []).extend(rows[~refused].tolist())


def _value_set(premium: float, parts: Sequence[tuple[_Group, Array]]) -> None:
    earliest = min(float(group.times[rows].min()) for group, rows in parts)
    try:
        shared = []
        for group, rows in parts:
            solver, at_inception = group.resolve(premium, {})
            policy = at_inception.evolve(state={**at_inception.state, "time": earliest})
            shared.append((policy, group.states(policy, rows)))
        assert isinstance(solver, GridSolver)
        results = solver.value_states(shared, parts[0][0].job.greeks)
    except InputError:
        # Covering every state can be too large where a single policy is not.
        for group, rows in parts:
            for row in rows.tolist():
                group.value_alone(row)
        return
    for (group, rows), (policy, states), figures in zip(parts, shared, results, strict=True):
        group.record(rows, policy, states["account"], figures)
        for row in rows.tolist():
            if group.valued.problems.pop(row, None):  # a grid of its own may yet serve, as it would a single case
                group.value_alone(row)
