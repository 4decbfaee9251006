"""Finding the grid solver that explanations and pictures need."""

from gmwb_core import Case, InputError, Policy, Source, load_case
from gmwb_core.numerics import GridSolver, resolve

# Dates a year that stand in for continuous withdrawals in tables and pictures.
_STAND_IN_DATES = 12


def as_case(case: Source) -> Case:
    return case if isinstance(case, Case) else load_case(case)


def grid_solver(case: Source) -> tuple[GridSolver, Policy]:
    solver, policy = resolve(case)
    if not isinstance(solver, GridSolver):
        raise InputError(
            f"solver.kind: '{solver.kind}' keeps no value surface to explain; choose a grid solver such as 'dp'"
        )
    return solver, policy


def dated(policy: Policy) -> Policy:
    return Policy(policy.case, _STAND_IN_DATES) if policy.continuous else policy
