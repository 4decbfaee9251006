"""Every speed figure: python benchmarks/run.py [--write] [SECTION ...]

The sections are targets, scaling and book. With --write they replace their tables in docs/performance.md.
"""

import os
import re
import subprocess
import sys
import tempfile

import book
import peer
from measuring import REFERENCE, ROOT, duration, in_fresh_process, markdown, timed, valuation

import gmwb_core

HESTON = "goudenege-t15-heston-optimal-T10-f1"
BLACK_SCHOLES = "goudenege-t13-bs-optimal-T10-f1"
# Label, reference row, call, overrides, and the target in seconds.
TARGETS = [
    ("value at its fair fee, Black-Scholes, optimal, 10 years", BLACK_SCHOLES, "value", None, 0.007),
    ("fair fee, Heston, optimal, 10 years", HESTON, "fair_fee", {}, 0.06),
    ("fair fee, Hull-White, optimal, 10 years", "goudenege-t14-hw-optimal-T10-f1", "fair_fee", {}, 0.4),
    (
        "fair fee, Heston, optimal, 20 years, half-yearly",
        HESTON,
        "fair_fee",
        {"contract.maturity": 20, "contract.frequency": 2},
        2,
    ),
    ("fair fee, Black-Scholes, optimal, continuous, 10 years", "frequent-vol20", "fair_fee", {}, 1.5),
    ("value, step-up, Hull-White, optimal", "fontana-t6-optimal-step-up-after", "value", {}, 1),
    ("both values, tax, Hull-White, optimal", "molent-t4-tax-r3-w5-value", "value", {}, 3),
    ("fair fee of the same", "molent-t4-tax-r3-w5-value", "fair_fee", {}, 15),
    ("fair fee, Heston, optimal, 10 years, by `hybrid-pde`", HESTON, "fair_fee", {"solver.kind": "hybrid-pde"}, 10),
    ("the same by `adi`", HESTON, "fair_fee", {"solver.kind": "adi"}, 10),
]


def _row(label: str, seconds: float, target: float, rest: tuple[str, ...] = ("", "", "")) -> list[str]:
    return [label, duration(seconds), duration(target), f"{seconds / target:.2f}", *rest]


def _valuation_row(label: str, name: str, call: str, overrides: dict | None, target: float) -> list[str]:
    row = REFERENCE[name]
    truth = 100 if overrides is None else row["reference"]
    found = valuation(call, row["case"], {"contract.fee": row["reference"]} if overrides is None else overrides)
    unit, suffix, error = (1e4, " bp", found["fee_error"]) if call == "fair_fee" else (1, "", found["error"])
    comparable = overrides is None or (call == row["quantity"] and "contract.maturity" not in overrides)
    gap = f"{unit * abs(found[call] - truth):.2g}{suffix}" if comparable else ""
    return _row(label, found["seconds"], target, (f"{found['megabytes']:.0f} MB", f"{unit * error:.2g}{suffix}", gap))


def _command(*arguments: str, **environment: str) -> None:
    command = [sys.executable, "-m", "gmwb_core", *arguments]
    subprocess.run(command, cwd=ROOT, env=os.environ | environment, capture_output=True, check=True)


def _first_run(*arguments: str) -> None:
    with tempfile.TemporaryDirectory() as empty:
        _command(*arguments, NUMBA_CACHE_DIR=empty)


def targets(write: bool) -> str:
    rows = [_valuation_row(*target) for target in TARGETS]
    fee = ("fee", "examples/heston-optimal.toml")
    rows.append(_row("whole process: `gmwb --help`", timed(lambda: _command("--help"))[1], 0.4))
    rows.append(_row("whole process: `gmwb fee` on the README's example", timed(lambda: _command(*fee))[1], 2))
    rows.append(_row("the same on its first run, compiling", timed(lambda: _first_run(*fee))[1], 20))
    with tempfile.TemporaryDirectory() as folder:
        report = ("report", fee[1], "--out", f"{folder}/report.html")
        rows.append(_row("whole process: `gmwb report` on it", timed(lambda: _command(*report))[1], 15))
    points = in_fresh_process(peer.frontier)
    ours, our_error = points["dp"][1]
    theirs, their_error = next((point for point in points["QuantLib"] if point[1] <= 0.003), points["QuantLib"][-1])
    finest, finest_error = points["QuantLib"][-1]
    if write:
        peer.plot(points | in_fresh_process(peer.other_frontiers), ROOT / "docs/images/error-against-time.png")
    table = markdown(["case", "time", "target", "time / target", "peak memory", "`error`", "gap to reference"], rows)
    return (
        f"{table}\n\nOn the static Heston case, `dp` takes {duration(ours)} for a true error of {our_error:.2g}. "
        f"QuantLib's finite differences take {duration(theirs)} for {their_error:.2g}, {theirs / ours:.0f} times as "
        f"long, and on their finest grid {duration(finest)} for {finest_error:.2g}, {finest / ours:.0f} times as long. "
        "The target is 20 times."
    )


def _at_level(level: int) -> dict:
    """One induction of the Heston case on a fixed grid, with its set-up."""
    import resource

    from gmwb_core.numerics import resolve, single_threaded_blas

    def run() -> int:
        solver, policy = resolve(gmwb_core.load_case(REFERENCE[HESTON]["case"], {"solver.accuracy": "fast"}))
        induction = solver.prepare(policy).induction(level, 0.0134)
        induction.today()
        return len(induction.stepper.accounts) * len(induction.stepper.factor.nodes)

    with single_threaded_blas():
        nodes, seconds = timed(run)
    return {"nodes": nodes, "seconds": seconds, "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def scaling(write: bool) -> str:
    rows = []
    for label, name, behaviour, years, frequency in [
        *(("Heston, static", HESTON, "static", 10, frequency) for frequency in (1, 10)),
        *(("Heston, optimal", HESTON, "optimal", 10, frequency) for frequency in (1, 10)),
        ("Black-Scholes, optimal, monthly for 20 years", BLACK_SCHOLES, "optimal", 20, 12),
        ("Heston, optimal, monthly for 20 years", HESTON, "optimal", 20, 12),
    ]:
        keys = {
            "behaviour.kind": behaviour,
            "contract.maturity": years,
            "contract.frequency": frequency,
            "contract.fee": 0.01,
        }
        found = valuation("value", REFERENCE[name]["case"], keys)
        nodes = found["grid"]["account_nodes"] * found["grid"]["factor_nodes"]
        rows.append(
            [label, str(years * frequency), f"{nodes:,}", duration(found["seconds"]), f"{found['megabytes']:.0f} MB"]
        )
    for level in (1, 5):
        found = in_fresh_process(_at_level, level)
        rows.append(
            [
                "Heston, optimal, one fixed grid",
                "10",
                f"{found['nodes']:,}",
                duration(found["seconds"]),
                f"{found['megabytes']:.0f} MB",
            ]
        )
    return markdown(["value of", "dates", "account × factor nodes", "time", "peak memory"], rows)


def books(write: bool) -> str:
    rows = [
        [x["kind"], f"{x['rows']:,}", duration(x["seconds"]), f"{x['megabytes']:.0f} MB"]
        + [f"{x[name]:.2g}" for name in ("error", "total_error", "gap")]
        + [f"{x['covered']:.0%}"]
        for x in map(book.measure, book.SIZES, book.SIZES.values())
    ]
    errors = ["largest `error` per 100", "the total's", "largest gap per 100", "gaps within `error`"]
    return markdown(["book", "policies", "time", "peak memory", *errors], rows)


def main() -> None:
    sections = {"targets": targets, "scaling": scaling, "book": books}
    write, page = "--write" in sys.argv, ROOT / "docs/performance.md"
    for name in [argument for argument in sys.argv[1:] if argument != "--write"] or sections:
        text = sections[name](write)
        print(f"\n{text}", flush=True)
        if write:
            marked = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
            page.write_text(marked.sub(text + "\n", page.read_text(encoding="utf-8"), count=1), encoding="utf-8")


if __name__ == "__main__":
    main()
