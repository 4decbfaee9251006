"""`gmwb calibrate`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from gmwb_core import InputError
from gmwb_core.commands import AsJson, CaseFile, Settings, parse_settings, print_json, print_table, tell
from gmwb_core.tables import require, written_whole

if TYPE_CHECKING:
    from ._result import Calibration

_PICTURES = (".png", ".svg", ".pdf")


def calibrate(
    case: CaseFile,
    quotes: Annotated[Path, Parameter(help="An option chain, or a grid of volatilities or prices.")],
    /,
    *,
    out: Annotated[Path | None, Parameter(help="Write the case with the fitted model, as .toml or .json.")] = None,
    plot: Annotated[Path | None, Parameter(help="Plot the smiles, as .png, .svg or .pdf.")] = None,
    settings: Settings = None,
    json: AsJson = False,
) -> None:
    """Fit the case's model to option quotes."""
    from . import _calibrate, _plot, _writing

    for path, endings in ((out, (".toml", ".json")), (plot, _PICTURES)):
        if path and path.suffix.lower() not in endings:
            raise InputError(f"{path}: the name must end in {' or '.join(endings)}")
    if plot:
        require("matplotlib", "plot", "Plotting")
    overrides = parse_settings(settings or ())
    with contextlib.ExitStack() as afterwards, contextlib.ExitStack() as drafts:
        case_draft, plot_draft = (
            path and drafts.enter_context(written_whole(path, case, quotes)) for path in (out, plot)
        )
        result = _calibrate.calibrate(case, quotes, overrides)
        afterwards.callback(_show, result, json)  # even if a file cannot be written
        if out and case_draft:
            text = _writing.fitted_case(_calibrate.Request.of(case, overrides), result.model, case, out)
            case_draft.write_text(text, encoding="utf-8", newline="")
        if plot_draft:
            _plot.plot_smiles(result).savefig(plot_draft, dpi=120)


calibrate.table = "calibration"  # type: ignore[attr-defined]


def _show(result: "Calibration", json: bool) -> None:
    if json:
        print_json(result.to_dict())
    else:
        _print(result)
    for note in result.notes:
        tell("note", note)


def _print(result: "Calibration") -> None:
    dropped = ", ".join(f"{count} {reason}" for reason, count in result.dropped.items() if count)
    rmse = f"{result.rmse:.6g} in {result.objective}"
    print_table(
        [["model", result.model.kind], ["rmse", rmse], ["used", str(result.used)], ["dropped", dropped or "none"]]
    )
    values: dict[str, Any] = {}
    for key, entry in result.model.to_dict().items():
        values |= {f"{key}[{n}]": own for n, own in enumerate(entry, 1)} if isinstance(entry, list) else {key: entry}
    rows = []
    for name, error in result.standard_errors.items():
        remarks = ["on its limit"] * (name in result.on_limit) + ["not determined"] * (name in result.undetermined)
        rows.append([name, f"{values[name]:.6g}", "-" if error is None else f"{error:.2g}", ", ".join(remarks)])
    print()
    print_table(rows, ["key", "value", "standard error", ""], right=(1, 2))
    print()
    formats = {"years": ".4f", "used": "d", "forward": ",.2f", "rmse": ".5f", "bias": "+.5f"}
    expiries = ([format(expiry[name], form) for name, form in formats.items()] for expiry in result.by_expiry)
    print_table(expiries, list(formats), right=range(len(formats)))
