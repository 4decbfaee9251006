"""Rows of one family, as arrays, and the way from them to the core's policies."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gmwb_core import Array, Case, InputError, Policy, Solver
from gmwb_core.numerics import Family, InsurerLedger, resolve

from ._grouping import UNIT_PREMIUM, case_of
from ._shocks import Shock

PREMIUM, GROUP, ORDER = "premium", "group", "order"
_TEMPLATES_TRIED = 8
_MIXER = np.uint64(0x9E3779B97F4A7C15)


@attrs.frozen(eq=False)
class Job:
    """What every task of a run shares."""

    case: Case
    folder: Path
    money: frozenset[str]
    greeks: tuple[Any, ...] = ()
    parts: bool = False
    shocks: tuple[Shock, ...] = ()
    cash_flows: bool = False

    @property
    def extras(self) -> list[str]:
        """The columns that were asked for."""
        return [*map(str, self.greeks), *InsurerLedger.items * self.parts, *(shock.column for shock in self.shocks)]

    @property
    def figures(self) -> list[str]:
        own = ["value", "error", "delta", "net_liability", "policyholder_value", "tolerance", "sampling_error", "twins"]
        return own + self.extras


class Rows:
    """`numbers` has the premium and, by dotted key, the state and the smooth keys. NaN is a level that a row lacks."""

    def __init__(self, job: Job, family: str, numbers: Mapping[str, Array], shock: Shock | None = None) -> None:
        self.job, self._family, self._terms, self._shock = job, family, json.loads(family), shock
        self.premiums = numbers[PREMIUM]
        self._given = {name: levels for name, levels in numbers.items() if "." in name}
        self.state: dict[str, Array] = {
            name[6:]: levels for name, levels in self._given.items() if name.startswith("state.")
        }
        self._smooth = {name: levels for name, levels in self._given.items() if not name.startswith("state.")}
        self.smooth = shock.on_numbers(self._smooth) if shock else self._smooth
        self.times = np.nan_to_num(self.state.get("time", 0 * self.premiums))
        given: Array = self.state.get("account", self.premiums)
        self.accounts: Array = np.where(np.isnan(given), self.premiums, given)
        if shock and shock.account != 1:
            self.state["account"] = self.accounts = np.multiply(self.accounts, shock.account)

    def __len__(self) -> int:
        return len(self.premiums)

    def case(self, row: int, premium: float | None = None) -> Case:
        """The row's case; or, given a premium, that of its terms at inception."""
        state = {name: float(levels[row]) for name, levels in self.state.items() if not np.isnan(levels[row])}
        terms = self._terms | {name: float(levels[row]) for name, levels in self._smooth.items()}
        job, size = self.job, premium or float(self.premiums[row])
        case = case_of(job.case, job.folder, job.money, terms, size, {} if premium else state)
        return self._shock.on_case(case) if self._shock else case

    def resolve(self, row: int, probed: bool = False) -> tuple[Solver, Policy]:
        return resolve(self.case(row), probed=probed)

    def template(self) -> tuple[int, Solver, Policy] | None:
        """A row that is as typical as can be, with its terms at inception and at the unit premium."""
        ranks = [np.abs(own.argsort(kind="stable").argsort() - len(self) / 2) for own in self.smooth.values()]
        order = np.max(ranks, axis=0).argsort(kind="stable")[:_TEMPLATES_TRIED] if ranks else [0]
        for row in map(int, order):
            try:
                return row, *resolve(self.case(row, UNIT_PREMIUM))
            except InputError:
                continue
        return None

    def family(self, policy: Policy, rows: Array) -> Family:
        """Those rows, with their money at the policy's premium."""
        states = {"time": self.times[rows]}
        for name, initial in policy.state.items():
            levels = self.state.get(name, np.nan * self.premiums)[rows]
            levels = levels if name in policy.listed else levels * policy.contract.premium / self.premiums[rows]
            states[name] = np.where(np.isnan(levels), initial, levels)
        return Family(policy, states, {name: own[rows] for name, own in self.smooth.items()}, self.seeds(rows))

    def seeds(self, rows: Array) -> Array:
        """A hash of each row's own content, which no shock changes."""
        seeds = np.full(len(rows), zlib.crc32(self._family.encode()), np.uint64)
        for _, own in sorted((self._given | {PREMIUM: self.premiums}).items()):
            levels = own[rows].astype(float)
            mixed = (seeds ^ levels.view(np.uint64)) * _MIXER
            seeds = np.where(np.isnan(levels), seeds, (mixed ^ mixed >> np.uint64(32)) * _MIXER)
        return (seeds >> np.uint64(2)).astype(np.int64)
