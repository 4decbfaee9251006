"""The report: one HTML page that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from gmwb_core import AccuracyWarning, Case, InputError, NoFairFeeError, Result, Source, fair_fee, greeks, load_case
from gmwb_core.numerics import progress, single_threaded_blas
from gmwb_core.tables import require, written_whole

from . import _plots
from ._explain import explained, explanation_tables, itemised
from ._solving import best_strategy, is_for_life
from ._strategy import StrategyMap
from ._years import path_count

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.7rem; overflow-wrap: anywhere } h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
h3 { font-size: 1rem; margin: 1rem 0 .3rem } img { max-width: 100%; display: block; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: right; vertical-align: top }
th:first-child, td:first-child, .terms td { text-align: left } .terms td { max-width: 17rem; overflow-wrap: anywhere }
.row { display: flex; flex-wrap: wrap; gap: 0 2.2rem; align-items: start } .row > div { overflow-x: auto }
.note { border-left: 4px solid #E69F00; padding-left: .7rem } .aside { color: #555 }
"""


def _table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]], style: str = "") -> str:
    head = "<tr>" + "".join(f"<th>{escape(cell)}</th>" for cell in header) + "</tr>" if header else ""
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f'<div><h3>{escape(title)}</h3><table class="{style}">{head}{body}</table></div>'


def _row(tables: Sequence[str]) -> str:
    return f'<div class="row">{"".join(tables)}</div>'


def _text(text: str, style: str = "aside") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _picture(description: str, draw: Callable[[], Any]) -> str:
    try:
        figure = draw()
    except InputError as error:
        return _text(f"Not drawn: {error}", "note")
    figure.savefig(image := io.BytesIO(), format="png", dpi=140)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'<img alt="{escape(description)}" width="{100 * figure.get_figwidth():.0f}" src="{source}">' + _text(
        description
    )


def _terms(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, entry in table.items():
        if isinstance(entry, Mapping):
            yield from _terms(entry, f"{prefix}{name}.") if entry else [(prefix + name, "on")]
        else:
            entries = entry if isinstance(entry, list) else [Path(entry).name if name == "file" else entry]
            yield prefix + name, ", ".join(f"{x:,.10g}" if isinstance(x, float) else str(x) for x in entries)


def _fair(case: Case) -> Result | str:
    try:
        return fair_fee(case)
    except NoFairFeeError as error:
        return str(error).capitalize() + "."


def _caption(solved: StrategyMap) -> str:
    policy, caption = solved.policy, "Decisions just before a date."
    if solved.rule and len(solved.rule.surface.factor.nodes) > 4:
        caption += f" The {policy.model.factor_name} is at its 10%, 50% and 90% quantiles."
        caption += f" The {name} is at its median." if (name := policy.model.second_factor_name) else ""
    if is_for_life(policy):
        return caption + " The base has not stepped up, and income that has started did so as late as it could."
    others = (name for name in policy.variables if name != "benefit")
    return caption + "".join(f" {name} is held at {policy.state[name]:,.6g}." for name in others)


def _sections(case: Source) -> Iterator[str]:
    valuer = itemised(case)
    policy, case = valuer.policy, valuer.policy.case
    rule = best_strategy(valuer)
    explanation = explained(valuer, rule)
    tables = [
        _table(name, (), list(_terms(table)), "terms") for name, table in explanation.case.items() if name != "format"
    ]
    yield (
        "<h2>Terms and assumptions</h2>" + _row(tables) + _text("Rates and fees are yearly decimals; times are years.")
    )

    risks, fair = greeks(case), _fair(case)
    sensitivities, shown = ("delta", "gamma", "vega", "rho"), dict(risks.rows())
    at_fee = [row for row in shown.items() if row[0].removesuffix(" error") not in sensitivities]
    results = [_table(f"At the fee charged, {1e4 * case.contract.fee:.1f} bp", (), at_fee)]
    results += [] if isinstance(fair, str) else [_table("At the fair fee", (), fair.rows()[:-1])]
    slopes = [(name, shown[name], shown[f"{name} error"]) for name in sensitivities]
    results.append(_table("Greeks", ("", "figure", "error"), slopes))
    notes = dict.fromkeys([*explanation.notes, *([fair] if isinstance(fair, str) else fair.notes)])
    aside = "An error estimates the numerical error alone. Vega and rho are per unit of volatility and of rate."
    yield "<h2>Results</h2>" + _row(results) + "".join(_text(note, "note") for note in notes) + _text(aside)

    breakdown = _row([_table(title, *table) for title, table in explanation_tables(explanation).items()])
    paths = path_count(policy)
    aside = f"Figures by year are undiscounted means of {paths:,} simulated paths under the pricing measure."
    picture = _picture(aside, lambda: _plots.plot_breakdown(explanation))
    yield "<h2>Where the value comes from</h2>" + breakdown + picture

    if len(policy.dates) > 1:
        solved = StrategyMap(None, policy, rule)
        yield "<h2>The holder's strategy</h2>" + _picture(_caption(solved), lambda: _plots.plot_strategy(solved))

    fee = None if isinstance(fair, str) else fair.fair_fee
    aside = "The fee is fair where the value equals the account."
    yield "<h2>Value against fee</h2>" + _picture(aside, lambda: _plots.plot_fee_curve(case, fee))
    aside = "The model's law against the normal law with the same mean and variance."
    yield "<h2>The fund's return</h2>" + _picture(aside, lambda: _plots.plot_return_density(case))
    grid = _table(
        "Grid", (), [(name.replace("_", " "), text or "none") for name, text in _terms(explanation.grid)], "terms"
    )
    yield "<h2>Method and versions</h2>" + _row(
        [grid, _table("Versions", (), list(explanation.versions.items()), "terms")]
    )


def report(case: Source, out: str | Path, title: str = "GMWB valuation") -> None:
    """Write the terms, results, breakdown and plots of a case as one self-contained page."""
    for package in ("matplotlib", "xarray"):
        require(package, "plot", "A report")
    if Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name must end in .html")
    inputs = [] if isinstance(case, Case | Mapping) else [Path(case)]
    inputs += (case if isinstance(case, Case) else load_case(case)).files()
    sections = []
    with written_whole(Path(out), *inputs) as draft, progress("Writing the report", 7) as advance:
        with single_threaded_blas(), warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)  # the page shows them as notes
            for section in _sections(case):
                sections.append(section)
                advance(1)
        head = (
            f'<meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>{escape(title)}</title>'
        )
        page = (
            f'<!DOCTYPE html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head><body><h1>{escape(title)}</h1>'
        )
        draft.write_text("\n".join([page, *sections, "</body></html>\n"]), encoding="utf-8", errors="replace")
