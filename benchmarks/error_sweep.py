"""Does `error` hold? Seeded random cases at standard accuracy against fine.

python benchmarks/error_sweep.py [COUNT [FIRST_SEED]]
"""

import json
import sys
import time
import warnings

import numpy as np

import gmwb_core


def random_model(draw: np.random.Generator) -> dict:
    volatility, between = draw.uniform(0.05, 0.5), draw.uniform
    rates = {"volatility": volatility, "mean_reversion": between(0.02, 1), "rate_volatility": between(0.002, 0.025)}
    rates["correlation"] = between(-0.7, 0.7)
    jumps = {"jump_intensity": between(0.05, 1), "jump_mean": between(-0.25, 0), "jump_volatility": between(0.02, 0.2)}
    variance = {"variance": volatility**2, "long_variance": between(0.1, 0.35) ** 2, "mean_reversion": between(0.3, 3)}
    variance |= {"variance_volatility": between(0.1, 0.9), "correlation": between(-0.9, 0.1)}
    tails = {"g": between(4, 20), "m": between(10, 60), "y": between(0.2, 1.5)}
    unit = gmwb_core.default_registry().find("model", "cgmy")(rate=0, c=0.01, **tails)
    models = {
        "black-scholes": {"volatility": volatility},
        "merton": {"volatility": volatility} | jumps,
        "variance-gamma": {"volatility": volatility, "drift": between(-0.35, 0), "variance_rate": between(0.05, 0.5)},
        "cgmy": {"c": 0.01 * (volatility / unit.deviation(1)) ** 2} | tails,
        "hull-white": rates,
        "vasicek": rates | {"long_rate": between(0, 0.07)},
        "heston": variance,
    }
    kind = str(draw.choice(list(models)))
    return {"kind": kind, "rate": between(-0.01, 0.1), "dividend_yield": float(draw.choice([0, 0, 0.02]))} | models[
        kind
    ]


def random_case(seed: int) -> dict:
    draw = np.random.default_rng(seed)

    def chance(probability: float) -> bool:
        return draw.random() < probability

    def one_of(*options):
        return options[draw.integers(len(options))]

    maturity = int(draw.integers(1, 41))
    contract = {"maturity": maturity, "frequency": one_of(1, 1, 2, 4) if maturity <= 10 else 1}
    contract |= {"fee": draw.uniform(0, 0.03), "penalty": one_of(draw.uniform(0, 0.15), [0.08, 0.06, 0.04, 0.02])}
    contract |= {
        "final_benefit": one_of("penalised", "full", "instalment"),
        "fee_timing": one_of("continuous", "discrete"),
    }
    contract |= {"management_fee": 0.01} if chance(0.2) else {}
    contract |= {"withdrawal": draw.uniform(0.7, 1.3) * 100 / maturity} if chance(0.3) else {}
    contract |= (
        {"excess_reduction": one_of("pro-rata", "reset"), "withdrawal_limit": one_of("benefit", "account")}
        if chance(0.2)
        else {}
    )
    behaviour = one_of(
        {"kind": "static"}, {"kind": "mixed"}, {"kind": "optimal"}, {"kind": "optimal"}, {"kind": "rule"}
    )
    behaviour |= (
        {"share": draw.uniform(0.5, 1), "lapse": 0.05, "lapse_sensitivity": 1.0} if behaviour["kind"] == "rule" else {}
    )
    offers = {
        "surrender": (0.4, {}),
        "step-up": (0.2, {"order": one_of("after", "before")}),
        "bonus": (0.12, {"amount": one_of(2.5, draw.uniform(1, 6))}),
        "death-benefit": (0.3, one_of({}, {"guarantee": "penalised"}, {"guarantee": "roll-up", "rate": 0.03})),
        "deferral": (0.12, {"years": int(draw.integers(maturity // 2 + 1)), "roll_up": one_of(0, 0.03)}),
        "tax": (0.08, {"income": 0.3, "capital_gains": 0.2}),
    }
    riders = {name: keys for name, (probability, keys) in offers.items() if chance(probability)}
    riders |= {"surrender": {}} if behaviour["kind"] in ("mixed", "rule") else {}
    case = {"contract": contract, "riders": riders, "model": random_model(draw), "behaviour": behaviour}
    if "death-benefit" in riders or chance(0.3):
        case["mortality"] = {"age": 55, "q": [0.006 * 1.09**year for year in range(40)]}
    if chance(0.25) and not {"deferral", "tax"} & set(riders) and "rate" not in riders.get("death-benefit", {}):
        case["state"] = {
            "time": draw.uniform(0, maturity),
            "account": draw.uniform(0, 150),
            "benefit": draw.uniform(10, 100),
        }
    return case


def measure(seed: int) -> dict:
    case, began = random_case(seed), time.perf_counter()
    try:
        standard = gmwb_core.value(case)
        seconds = time.perf_counter() - began
        fine = gmwb_core.value(case | {"solver": {"accuracy": "fine", "max_minutes": 0.5, "memory_gb": 6}})
    except gmwb_core.InputError as error:
        return {"seed": seed, "refused": str(error)}
    if fine.grid["level"] <= standard.grid["level"]:
        return {"seed": seed, "refused": "standard accuracy refined as far as fine did"}
    gap = max(
        abs(standard.figures[name] - fine.figures[name])
        for name in ("value", "policyholder_value")
        if name in fine.figures
    )
    return {"seed": seed, "gap": gap, "error": standard.error, "converged": standard.converged, "seconds": seconds}


def summarise(rows: list[dict]) -> dict:
    compared = [row for row in rows if "gap" in row]
    ratios = np.array([row["gap"] / row["error"] for row in compared])
    return {
        "cases": len(rows),
        "compared": len(compared),
        "covered": int((ratios <= 1).sum()),
        "worst_ratio": float(ratios.max()),
        "above_tolerance": sum(not row["converged"] for row in compared),
        "median_seconds": float(np.median([row["seconds"] for row in compared])),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", gmwb_core.AccuracyWarning)
    count, first = ([*map(int, sys.argv[1:]), 0] if sys.argv[1:] else [200, 0])[:2]
    results = []
    for number in range(first, first + count):
        results.append(measure(number))
        print(json.dumps(results[-1]), file=sys.stderr, flush=True)
    print(json.dumps(summarise(results)))
