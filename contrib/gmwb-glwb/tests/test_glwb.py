import math

import pytest
from gmwb_glwb import GLWB

import gmwb_core as gmwb
from gmwb_core.testing import check_contract

DEATHS = [min(0.012 * 1.1**year, 1) for year in range(30)]
RATES = {"volatility": 0.15, "mean_reversion": 0.2, "rate_volatility": 0.01, "correlation": 0.2}
MODELS = {
    "black-scholes": {"volatility": 0.15},
    "merton": {"volatility": 0.12, "jump_intensity": 0.4, "jump_mean": -0.15, "jump_volatility": 0.1},
    "variance-gamma": {"volatility": 0.13, "drift": -0.3, "variance_rate": 0.2},
    "cgmy": {"c": 0.68, "g": 18, "m": 57, "y": 0.8},
    "hull-white": RATES,
    "vasicek": RATES | {"long_rate": 0.04},
    "heston": {
        "variance": 0.03,
        "long_variance": 0.02,
        "mean_reversion": 1,
        "variance_volatility": 0.2,
        "correlation": -0.5,
    },
}
CASE = {
    "contract": {
        "kind": "glwb",
        "withdrawal_rate": 0.05,
        "roll_up": 0.06,
        "penalty": 0.03,
        "fee": 0.01,
        "last_age": 100,
    },
    "mortality": {"age": 70, "q": DEATHS},
    "model": {"kind": "black-scholes", "rate": 0.03, "volatility": 0.15},
}


def value(**overrides):
    return gmwb.value(gmwb.load_case(CASE, {name.replace("__", "."): entry for name, entry in overrides.items()}))


def test_conforms():
    check_contract(GLWB(withdrawal_rate=0.05, roll_up=0.05, last_age=80))


@pytest.mark.filterwarnings("ignore::gmwb_core.AccuracyWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_grid_and_simulation_agree(kind):
    model = {"kind": kind, "rate": 0.03} | MODELS[kind]
    grid, simulated = value(model=model), value(model=model, solver={"kind": "monte-carlo", "paths": 100_000})
    assert grid.solver == "dp"
    assert grid.grid["rows"] == 1
    assert abs(grid.value - simulated.value) <= grid.error + simulated.error < 0.1


def test_an_empty_account_leaves_a_life_annuity():
    alive, annuity = 1.0, 0.0
    for year, dying in enumerate(DEATHS[4:], 1):
        alive *= 1 - dying
        annuity += 0.05 * 130 * alive * math.exp(-0.03 * year)
    assert value(state={"time": 4, "account": 0, "benefit": 130}).value == pytest.approx(annuity, abs=1e-9)


@pytest.mark.filterwarnings("ignore::gmwb_core.AccuracyWarning")
def test_the_best_strategy_is_worth_most_and_can_be_replayed():
    static, mixed, optimal = (
        value(riders__surrender=True, behaviour__kind=kind) for kind in ("static", "mixed", "optimal")
    )
    assert static.value < mixed.value < optimal.value
    solver = {"kind": "monte-carlo", "replay": "dp", "paths": 100_000}
    replayed = value(riders__surrender=True, behaviour__kind="optimal", solver=solver)
    assert abs(replayed.value - optimal.value) <= replayed.error + optimal.error


def test_it_needs_mortality():
    with pytest.raises(gmwb.InputError, match=r"needs a \[mortality\] table"):
        value(mortality=None)
