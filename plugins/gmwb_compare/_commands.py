"""`gmwb compare`."""

from gmwb_core import load_case
from gmwb_core.commands import AsJson, CaseFile, Settings, parse_settings, print_json, print_table

from . import _comparison


def compare(case: CaseFile, /, *, settings: Settings = None, json: AsJson = False) -> None:
    """Every solver that fits, side by side."""
    comparison = _comparison.compare(load_case(case, parse_settings(settings or ())))
    if json:
        print_json(comparison.to_dict())
        return
    valued = [run for run in comparison.solvers if run.reason is None]
    rows = [(run.solver, f"{run.value:,.4f}", f"{run.error:.2g}", f"{run.seconds:.2f}") for run in valued]
    print_table(rows, ["solver", "value", "error", "seconds"], right=(1, 2, 3))
    print()
    for run in comparison.solvers:
        if run.reason:
            print(f"{run.solver} does not fit: {run.reason}")
    for one, other in comparison.disagreements:
        print(f"DISAGREE: {one} and {other} differ by more than their errors together")
    if not comparison.disagreements and len(valued) > 1:
        print("All agree within their errors.")
