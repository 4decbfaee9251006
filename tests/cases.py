"""Cases and helpers that several test files use."""

import json
from pathlib import Path

import gmwb_core as gmwb

ROOT = Path(__file__).parent.parent
REFERENCE_ROWS = [*map(json.loads, (ROOT / "tests/data/reference.jsonl").read_text().splitlines())]
REFERENCE = {row["id"]: row for row in REFERENCE_ROWS if row["quantity"] not in ("guarantee_cost", "fee_income")}
RATES = {"volatility": 0.18, "mean_reversion": 0.2, "rate_volatility": 0.015, "correlation": 0.3}
KEYS = {
    "black-scholes": {"volatility": 0.2},
    "merton": {"volatility": 0.13, "jump_intensity": 0.4, "jump_mean": -0.15, "jump_volatility": 0.12},
    "variance-gamma": {"volatility": 0.15, "drift": -0.25, "variance_rate": 0.2},
    "cgmy": {"c": 0.5, "g": 8.0, "m": 20.0, "y": 0.6},
    "hull-white": RATES,
    "vasicek": RATES | {"long_rate": 0.05},
    "heston": {
        "variance": 0.05,
        "long_variance": 0.04,
        "mean_reversion": 1.5,
        "variance_volatility": 0.4,
        "correlation": -0.6,
    },
}
MODELS = {kind: {"kind": kind, "rate": 0.03} | keys for kind, keys in KEYS.items()}
MORTALITY = {"age": 58, "q": [0.02 * 1.1**year for year in range(20)]}
BASE = {"contract": {"maturity": 5, "penalty": 0.08, "fee": 0.015}, "model": MODELS["black-scholes"]}


def case(base=BASE, **overrides):
    """The base case with keys overridden; a double underscore stands for a dot."""
    return gmwb.load_case(base, {name.replace("__", "."): entry for name, entry in overrides.items()})


def value(base=BASE, **overrides):
    return gmwb.value(case(base, **overrides))


def agree(one, other, within=0.1, figure="value"):
    """Two results differ by no more than their errors, and those are small enough for that to mean something."""
    gap, errors = abs(one.figures[figure] - other.figures[figure]), one.error + other.error
    assert gap <= errors + 1e-9, f"{one.figures} against {other.figures}"
    assert errors < within
    return True


def simulation(paths=200_000, **keys):
    return {"kind": "monte-carlo", "paths": paths} | keys
