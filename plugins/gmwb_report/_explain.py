"""Where a value comes from."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from gmwb_core import InputError, Policy, Result, Rider, Solution, Source, Valuer, value
from gmwb_core.numerics import Strategy, prepare, resolve, result_of, single_threaded_blas

from ._ledger import INSURER, PARTS, Itemised
from ._solving import best_strategy, dated, stand_in_dates
from ._years import by_year


def explain(case: Source) -> Result:
    """The result of `value`, with `parts`, the insurer's view, `riders` and `years`."""
    with single_threaded_blas():
        valuer = itemised(case)
        return explained(valuer, best_strategy(valuer))


def itemised(case: Source) -> Valuer:
    """A valuer that keeps the kinds of cash apart, from the solver that `value` would use."""
    plain = prepare(case)
    valuer = plain.solver.prepare_with_ledger(plain.policy, Itemised)
    if valuer is None:
        raise InputError(
            f"solver.kind: '{plain.solver.kind}' cannot split its value into parts; "
            "choose a grid solver such as 'dp', or 'monte-carlo'"
        )
    return valuer


def explained(valuer: Valuer, strategy: Strategy | None) -> Result:
    policy = valuer.policy
    solution = valuer.solve(policy.contract.fee)
    result = result_of(valuer, solution)
    figures = {name: figure for name, figure in result.figures.items() if name not in PARTS + INSURER}
    figures["account"] = policy.account
    errors = _item_errors(solution)
    figures.pop("parts_error", None)
    if None not in errors.values():
        figures["parts_error"] = max(errors.values())
    elif "parts_error" in result.figures and not policy.continuous:  # an error cannot be extrapolated as parts are
        figures["parts_error"] = result.parts_error
    items = {name: result.figures[name] for name in PARTS + INSURER}
    largest = max(PARTS, key=items.__getitem__)
    for name, item in items.items():
        # An item that is next to never paid can come out below zero, within the error. The parts keep their sum.
        if -result.error < item < 1e-12 * policy.size:
            items[largest] += item * (name in PARTS)
            items[name] = 0.0
    figures |= {"parts": {name: items[name] for name in PARTS}} | {name: items[name] for name in INSURER}
    figures |= {f"{name}_error": error for name, error in errors.items()}
    figures["riders"] = {rider.kind: _rider_worth(policy, rider, result) for rider in policy.riders}
    figures["years"] = by_year(dated(policy), strategy)
    notes = list(result.notes)
    if policy.continuous and figures["years"]:
        notes.append(f"Figures by year take {stand_in_dates(policy)} dates a year in place of continuous withdrawals.")
    if not figures["years"]:
        notes.append(f"There are no figures by year, because the '{policy.model.kind}' model has no sampler.")
    return attrs.evolve(result, figures=figures, notes=tuple(notes))


def _item_errors(solution: Solution) -> dict[str, Any]:
    """The solver's estimates, each with whatever the value's error has beyond its own, such as a scheme's bias."""
    known = solution.errors
    shared = max(solution.error - known.get("value", solution.error), 0.0)
    return {name: known[name] + shared if name in known else None for name in PARTS + INSURER}


def _rider_worth(policy: Policy, rider: Rider, whole: Result) -> dict[str, Any]:
    """The value with the rider less the value without it, all else kept."""
    case, behaviour = policy.case, policy.behaviour
    offered = {name for date in policy.dates for name in rider.alternatives(policy.state, date)}
    try:
        without = attrs.evolve(case, riders=[other for other in case.riders if other is not rider], state={})
        if offered & set(behaviour.needs):
            without = attrs.evolve(without, behaviour=None)  # with nothing to choose, the holder is static
        kept = {"time", "account", *resolve(without)[1].variables}
        state = {name: level for name, level in case.state.items() if name in kept}
        rest = value(attrs.evolve(without, state=state))
    except InputError as error:
        return {"worth": None, "error": None, "reason": str(error)}
    except KeyError as name:
        if name.args[0] not in policy.variables:
            raise
        return {"worth": None, "error": None, "reason": f"another part needs its state variable {name}"}
    return {"worth": whole.value - rest.value, "error": whole.error + rest.error}


def explanation_tables(result: Result) -> Mapping[str, tuple[Sequence[str], Sequence[Sequence[str]]]]:
    """The explanation as titled tables of text, each a header and rows."""
    digits = 4 if result.value < 1e4 else 2

    def money(name: str, amount: float | None, error: float | None = None) -> list[str]:
        shown = "" if error is None else f"{error:.2g}" if error < 10 else f"{error:,.0f}"
        return [name.replace("_", " "), "not defined" if amount is None else f"{amount:z,.{digits}f}", shown]

    def item(name: str, amount: float) -> list[str]:
        return money(name, amount, result.figures.get(f"{name}_error"))

    net = result.guarantee_cost - result.fee_income - result.penalty_income
    insurer = [item(name, result.figures[name]) for name in INSURER]
    insurer += [money("cost less income", net), money("value less account", result.value - result.account)]
    if result.case["model"]["dividend_yield"]:
        insurer.insert(-1, money("less dividends forgone", net - result.value + result.account))
    parts = [*(item(name, part) for name, part in result.parts.items()), money("value", result.value, result.error)]
    header = ["", "present value", "error"]
    tables = {"What the contract pays": (header, parts), "The insurer's view": (header, insurer)}
    if result.riders:
        worths = [money(kind, own["worth"], own["error"]) for kind, own in result.riders.items()]
        tables["What each rider adds"] = (header, worths)
    if result.years:
        cash = [name for name in PARTS + INSURER if any(abs(year[name]) > 1e-9 * result.value for year in result.years)]
        chances = ("account_empty", "policy_ended")
        rows = [
            [
                str(year["year"]),
                *(f"{round(year[name], 2) + 0:,.2f}" for name in cash),
                *(f"{year[name]:.1%}" for name in chances),
            ]
            for year in result.years
        ]
        tables["Expected cash flows by year"] = (
            ["year", *(name.replace("_", " ") for name in (*cash, *chances))],
            rows,
        )
    return tables
