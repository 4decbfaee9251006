import pytest
from gmwb_regimes import RegimeSwitching

import gmwb_core as gmwb
from gmwb_core.testing import check_model

KEYS = {"rate": 0.04, "volatilities": [0.12, 0.3], "switching": [[0, 0.4], [1.5, 0]]}
CASE = {"contract": {"maturity": 10, "fee": 0.01, "penalty": 0.1}, "model": {"kind": "regime-switching"} | KEYS}


def test_conforms():
    check_model(RegimeSwitching(**KEYS))


def test_a_regime_that_is_never_left_is_black_scholes():
    optimal = CASE | {"behaviour": {"kind": "optimal"}}
    stuck = gmwb.value(gmwb.load_case(optimal, {"model.switching": [[0, 1], [0, 0]], "model.regime": 2}))
    plain = gmwb.value(optimal | {"model": {"kind": "black-scholes", "rate": 0.04, "volatility": 0.3}})
    assert abs(stuck.value - plain.value) <= stuck.error + plain.error


@pytest.mark.filterwarnings("ignore::gmwb_core.AccuracyWarning")
@pytest.mark.parametrize("behaviour", ["static", "optimal"])
def test_grid_and_simulation_agree(behaviour):
    case = CASE | {"behaviour": {"kind": behaviour}}
    grid = gmwb.value(case)
    simulated = gmwb.value(case | {"solver": {"kind": "monte-carlo", "replay": "dp", "paths": 300_000}})
    assert abs(grid.value - simulated.value) <= grid.error + simulated.error < 0.05


def test_the_rates_must_fit_the_regimes():
    with pytest.raises(gmwb.InputError, match="needs 2 rows of 2 rates"):
        RegimeSwitching(**KEYS | {"switching": [[0]]})
