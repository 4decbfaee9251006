"""From quotes to a fee on the command line, and what is refused on the way."""

import json
from pathlib import Path

import pytest

import gmwb_core as gmwb

CHAIN = Path(__file__).parents[3] / "examples/option-chain.csv"
CASE = """# Our rider
[contract]
maturity = 10  # years

[model]
kind = "black-scholes"  # for now
volatility = 0.5  # a guess
rate = { kind = "zero-curve", file = "curve.csv" }

[calibration]
objective = "price"
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "curve.csv").write_text("years,rate\n1,0.05\n30,0.05\n")
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


@pytest.mark.parametrize("name", ["fitted.toml", "elsewhere/fitted.toml", "elsewhere/fitted.json"])
def test_the_written_case_runs(run, case, name):
    (out := case.parent / name).parent.mkdir(exist_ok=True)
    status, printed, told = run("calibrate", case, CHAIN, "--out", out, "--json", "--set", "contract.penalty=0.07")
    assert (status, "far longer than the last expiry" in told) == (0, True)
    written = gmwb.load_case(out)
    assert written.model.volatility == gmwb.load_case(case, {"model": json.loads(printed)["model"]}).model.volatility
    assert (written.model.volatility < 0.3, written.contract.penalty, run("fee", out)[0]) == (True, 0.07, 0)
    if out.suffix == ".toml":
        assert all(comment in out.read_text() for comment in ("# Our rider", "# years", "# for now", "# a guess"))


def test_the_table_and_the_plot(run, case):
    status, printed, _ = run("calibrate", case, CHAIN, "--plot", case.parent / "smiles.svg")
    assert (status, "standard error" in printed) == (0, True)
    assert "strike over forward" in (case.parent / "smiles.svg").read_text()


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("model.volatility=20", "write 0.2 for 20%"),
        ("model.rate=4", "write 0.04 for 4%"),
        ("model.kind=heston", "model.volatility: unknown key"),
        ("calibration.fixed=['volatilty']", "did you mean 'volatility'"),
        ("calibration.objective=prices", "did you mean 'price'"),
        ("calibraton.spot=3", "did you mean 'calibration'"),
        ("contract.maturity=-1", "contract.maturity"),
        ("model={kind='heston',rate=0.05}", "2 usable quotes, fewer than the 5 free keys"),
        ("model={kind='term-volatility',rate=0.05,times=[1,2],volatilities=[0.3,0.1]}", "total variance falls"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(run, case, setting, cause):
    (grid := case.parent / "grid.csv").write_text("strike,1Y\n90,0.22\n110,0.18\n")
    out = case.parent / "fitted.toml"
    status, _, told = run("calibrate", case, grid, "--out", out, "--set", "calibration.spot=100", "--set", setting)
    assert (status, cause in told, case.name in told, out.exists()) == (2, True, True, False), told


def test_the_case_is_never_overwritten(run, case):
    assert (run("calibrate", case, CHAIN, "--out", case)[0], case.read_text()) == (2, CASE)


@pytest.mark.slow
def test_from_cboe_to_a_fee(run, published, tmp_path):
    (case := tmp_path / "case.toml").write_text('[contract]\nmaturity = 10\n[model]\nkind = "heston"\nrate = 0.04\n')
    printed = run("calibrate", case, published / "cboe-spx-2026-03-14.csv", "--out", tmp_path / "fit.toml", "--json")[1]
    assert json.loads(printed)["converged"]
    assert run("fee", tmp_path / "fit.toml")[0] == 0
