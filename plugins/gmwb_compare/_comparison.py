"""One case under every solver."""

import contextlib
import itertools
import time
import warnings
from typing import Any

import attrs

from gmwb_core import AccuracyWarning, Case, InputError, Registry, Source, default_registry, load_case, value
from gmwb_core.numerics import GridSolver, TooLargeError, prepare, progress, resolve


@attrs.frozen
class Run:
    """One solver's figures, or why it does not fit."""

    solver: str
    value: float | None = None
    error: float | None = None
    seconds: float | None = None
    reason: str | None = None


@attrs.frozen
class Comparison:
    """The runs, and the pairs of solvers whose values are further apart than their errors together."""

    solvers: tuple[Run, ...]
    disagreements: tuple[tuple[str, str], ...]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain data, and `agree`."""
        return attrs.asdict(self) | {"agree": not self.disagreements}


def compare(case: Source, *, registry: Registry | None = None) -> Comparison:
    """Value a case with every solver that fits. The case's own solver keeps its keys and its lattice."""
    registry = registry or default_registry()
    case = case if isinstance(case, Case) else load_case(case, registry=registry)
    own = default = resolve(case, registry)[0]
    if case.solver is None:
        with contextlib.suppress(TooLargeError):
            own = prepare(case, registry).solver
    kinds: list[Any] = [entry.component for entry in registry.entries("solver")]
    runs = []
    with progress("Comparing solvers", len(kinds)) as advance:
        for kind in sorted(kinds, key=lambda kind: kind.rank):
            if own.kind != default.kind and issubclass(kind, GridSolver):
                reason = f'the case is too large for a grid; to insist, set solver.kind = "{kind.kind}"'
                runs.append(Run(kind.kind, reason=reason))
            else:
                other = attrs.evolve(case, solver=kind(accuracy=own.accuracy), lattice=None)
                runs.append(_run(kind, case if kind.kind == own.kind else other, registry))
            advance(1)
    valued = [(run.solver, run.value, run.error) for run in runs if run.value is not None and run.error is not None]
    pairs = itertools.combinations(valued, 2)
    apart = [(one[0], two[0]) for one, two in pairs if abs(one[1] - two[1]) > one[2] + two[2] + 1e-12 * one[1]]
    return Comparison(tuple(runs), tuple(apart))


def _run(kind: Any, case: Case, registry: Registry) -> Run:
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # each error stands beside its value
            result = value(case, registry=registry)
    except InputError as error:
        return Run(kind.kind, reason=str(error).rpartition("cannot value this case: ")[2])
    return Run(kind.kind, result.value, result.error, time.perf_counter() - began)
