"""A generated book: python benchmarks/book.py [ROWS ...]"""

import contextlib
import csv
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import gmwb_core

CASE = {
    "contract": {"maturity": 10, "penalty": 0.08, "fee": 0.012},
    "mortality": {"age": 60, "table": 2585},
    "model": {
        "kind": "heston",
        "rate": 0.04,
        "variance": 0.04,
        "long_variance": 0.04,
        "mean_reversion": 1.0,
        "variance_volatility": 0.3,
        "correlation": -0.5,
    },
    "behaviour": {"kind": "optimal"},
}
# Fee, penalty, surrender and death benefit of five products; with five terms and twenty ages, 500 combinations.
PRODUCTS = [
    (0.008, 0.10, False, False),
    (0.012, 0.08, False, True),
    (0.015, 0.06, True, False),
    (0.010, 0.07, True, True),
    (0.020, 0.05, False, True),
]
TERMS, AGES = (10, 12, 15, 18, 20), range(50, 70)
KEYS = ["contract.fee", "contract.penalty", "riders.surrender", "riders.death-benefit", "contract.maturity"]
KEYS += ["mortality.age", "contract.premium", "state.time", "state.account", "state.benefit"]
SAMPLE = 200


def policies(rows: int):
    """Policies issued monthly, whose holders have taken anything from none to all of their guaranteed amounts."""
    generator = np.random.default_rng(0)
    for _ in range(rows):
        product, term, age = (choices[generator.integers(len(choices))] for choices in (PRODUCTS, TERMS, AGES))
        premium, time = round(generator.uniform(2e4, 5e5), 2), int(generator.integers(12 * term)) / 12
        benefit = premium * (1 - int(time) / term * min(generator.uniform(0, 1.5), 1))
        account = benefit * generator.lognormal(0, 0.15 * time**0.5) * (generator.random() > 0.03)
        yield [*product, term, age, premium, time, round(account, 2), round(benefit, 2)]


def measure(rows: int) -> dict:
    """Time and peak memory of the whole command, and a sample's gaps to single valuations at fine accuracy."""
    with tempfile.TemporaryDirectory() as name:
        case, listing, out = (Path(name, file) for file in ("case.json", "policies.csv", "results.csv"))
        case.write_text(json.dumps(CASE))
        sampled = {}
        with listing.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["id", *KEYS])
            for number, row in enumerate(policies(rows)):
                writer.writerow([number, *row])
                if number % max(rows // SAMPLE, 1) == 0:
                    sampled[str(number)] = dict(zip(KEYS, row, strict=True))
        began = time.perf_counter()
        command = [sys.executable, "-m", "gmwb_core", "book", case, listing, "--out", out]
        process, peak = psutil.Popen(command, stdout=subprocess.DEVNULL), 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(own.memory_info().rss for own in [process, *process.children(recursive=True)]))
            time.sleep(0.25)
        seconds = time.perf_counter() - began
        if process.returncode:
            raise SystemExit("gmwb book failed")
        with out.open() as file:
            results = [row for row in csv.DictReader(file) if row["id"] in sampled]
    gaps, covered = [], 0
    for row in results:
        keys = sampled[row["id"]]
        gap = abs(
            float(row["value"]) - gmwb_core.value(gmwb_core.load_case(CASE, keys | {"solver.accuracy": "fine"})).value
        )
        gaps.append(100 * gap / keys["contract.premium"])
        covered += gap <= float(row["error"])
    return {
        "rows": rows,
        "seconds": seconds,
        "megabytes": peak / 2**20,
        "gap": max(gaps),
        "covered": covered / len(gaps),
    }


if __name__ == "__main__":
    for size in map(int, sys.argv[1:] or ["100000"]):
        print(measure(size))
