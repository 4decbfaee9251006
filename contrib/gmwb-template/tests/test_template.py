from gmwb_template import AccumulationFloor

import gmwb_core as gmwb
from gmwb_core.testing import check_rider

MODEL = {"kind": "black-scholes", "rate": 0.03, "volatility": 0.2}


def test_is_discovered():
    assert gmwb.default_registry().find("rider", "accumulation-floor") is AccumulationFloor


def test_conforms():
    check_rider(AccumulationFloor(years=3))


def test_without_withdrawals_it_is_a_put():
    # With no fee the account keeps its value after the top-up, so this is a contract that ends then.
    contract = {"maturity": 8, "withdrawal": 0, "final_benefit": "instalment"}
    floored = gmwb.value({"contract": contract, "riders": {"accumulation-floor": {"years": 5}}, "model": MODEL})
    put = gmwb.value({"contract": {"maturity": 5, "withdrawal": 0}, "model": MODEL})
    assert abs(floored.value - put.value) <= floored.error + put.error


def test_grid_and_simulation_agree():
    case = {"contract": {"maturity": 10, "fee": 0.01}, "riders": {"accumulation-floor": {"years": 5}}, "model": MODEL}
    grid, simulated = gmwb.value(case), gmwb.value(case | {"solver": {"kind": "monte-carlo"}})
    assert abs(grid.value - simulated.value) <= grid.error + simulated.error
