"""`gmwb explain`, `gmwb sweep` and `gmwb report`."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from gmwb_core import InputError
from gmwb_core.commands import AsJson, CaseFile, Settings, parse_settings, print_json, print_table, run_on, tell
from gmwb_core.tables import check_output, require, written_whole

if TYPE_CHECKING:
    from ._sweep import Sweep

_PICTURES = (".png", ".svg", ".pdf")


def explain(case: CaseFile, /, *, settings: Settings = None, json: AsJson = False) -> None:
    """Where the value comes from: its parts, the insurer's view, each rider, and each year."""
    from . import _explain

    result = run_on(case, settings, _explain.explain)
    for note in result.notes:
        tell("note", note)
    if json:
        print_json(result.to_dict())
        return
    print_table(row for row in result.rows() if row[0] in ("value", "error", "policyholder value", "solver"))
    for title, (header, rows) in _explain.explanation_tables(result).items():
        print(f"\n{title}")
        print_table(rows, header, right=range(1, len(header)))


def sweep(
    case: CaseFile,
    /,
    *ranges: Annotated[str, Parameter(help="One or two of KEY=A,B,C or KEY=FIRST:LAST:STEP.")],
    fee: Annotated[bool, Parameter(negative="", help="Sweep the fair fee instead of the value.")] = False,
    out: Annotated[Path | None, Parameter(help="Also write a .csv table, or a .png, .svg or .pdf plot.")] = None,
    settings: Settings = None,
    json: AsJson = False,
) -> int:
    """The value or the fair fee over one or two keys."""
    from . import _plots, _sweep

    keys = dict(map(_sweep.parse_range, ranges))
    if len(keys) < len(ranges):
        raise InputError(f"{next(iter(keys))}: is swept twice")
    if out and out.suffix.lower() not in (".csv", *_PICTURES):
        raise InputError(f"{out}: the name must end in .csv, {', '.join(_PICTURES)}")
    if out and out.suffix.lower() in _PICTURES:
        require("matplotlib", "plot", "Plotting")
    overrides = parse_settings(settings or ())
    inputs = _sweep.possible_inputs(case, keys, overrides)
    with (
        contextlib.ExitStack() as afterwards,
        written_whole(out, *inputs) if out else contextlib.nullcontext() as draft,
    ):
        swept = _sweep.sweep(case, keys, "fair_fee" if fee else "value", overrides)
        problems = [point for point in swept.points if point["problem"]]
        if len(problems) == len(swept.points) and len({point["problem"] for point in problems}) == 1:
            raise InputError(problems[0]["problem"])
        afterwards.callback(_show_sweep, swept, json)  # even if the file cannot be written
        if draft and draft.suffix.lower() in _PICTURES:
            _plots.plot_sweep(swept).savefig(draft, dpi=150)
        elif draft:
            swept.write_csv(draft)
    return 2 if problems else 0


def _show_sweep(swept: "Sweep", json: bool) -> None:
    if json:
        print_json(swept.to_dict())
    else:
        _print_sweep(swept)
    for note in swept.notes:
        tell("note", note)
    for point in swept.points:
        if point["problem"]:
            tell("error", f"at {', '.join(f'{name}={point[name]}' for name in swept.keys)}: {point['problem']}")


def _print_sweep(swept: "Sweep") -> None:
    unit, digits, title = (1e4, 2, "fair fee (bp)") if swept.quantity == "fair_fee" else (1, 4, "value")

    def cell(point: Mapping[str, Any]) -> str:
        return "-" if point["problem"] else f"{unit * point[swept.quantity]:,.{digits}f}"

    (first, down), *second = swept.keys.items()
    across = [str(entry) for entry in second[0][1]] if second else [title]
    rows = [
        [str(entry), *map(cell, swept.points[n * len(across) : (n + 1) * len(across)])] for n, entry in enumerate(down)
    ]
    if second:
        print_table([[f"{title} by {first} (down) and {second[0][0]} (across)"]])
    print_table(rows, ["" if second else first, *across], right=range(1, len(across) + 1))
    print(f"largest error: {unit * max(point['error'] or 0 for point in swept.points):.2g}")


def report(
    case: CaseFile,
    /,
    *,
    out: Annotated[Path, Parameter(help="The page to write.")] = Path("report.html"),
    title: Annotated[str | None, Parameter(help="The page's heading; by default the case's name.")] = None,
    settings: Settings = None,
    json: AsJson = False,
) -> None:
    """One self-contained HTML page with results, breakdown and plots."""
    from . import _page

    check_output(out, case)
    run_on(case, settings, lambda loaded: _page.report(loaded, out, title or f"GMWB valuation: {case.name}"))
    if json:
        print_json({"out": str(out)})
    else:
        print_table([[f"wrote {out}"]])
