"""Case files, bad input and the command line."""

import json
import tomllib

import pytest
from cases import BASE, MODELS, MORTALITY, ROOT, case, value

import gmwb_core as gmwb
from gmwb_levy import BlackScholes
from gmwb_standard import GMWB, Optimal, Surrender

EXAMPLE = ROOT / "examples/heston-optimal.toml"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("contract.maturty=5", "contract.maturty: unknown key for 'gmwb'; did you mean 'maturity'?"),
        ("modle.rate=0.1", "modle: unknown table; did you mean 'model'?"),
        ("model.kind=black-sholes", "model.kind: there is no model 'black-sholes'; did you mean 'black-scholes'?"),
        ("riders.stepup={}", "riders.stepup: there is no rider 'stepup'; did you mean 'step-up'?"),
        ("contract.final_benefit=penalized", "did you mean 'penalised'?"),
        ('contract.fee="0.01"', "contract.fee: expected a number, got '0.01'"),
        ("contract.fee=true", "contract.fee: expected a number, got True"),
        ("contract.frequency=2.7", 'contract.frequency: expected a whole number or "continuous", got 2.7'),
        ("contract.penalty=[]", "contract.penalty: the list is empty"),
        ('contract.penalty=[0.1, "x"]', "contract.penalty, entry 2: expected a number"),
        ("model.rate=nan", "model.rate: must be a finite number"),
        ("model.volatility=20", "so write 0.2 for 20%"),
        ("model.volatility=-0.2", "model.volatility: -0.2 is out of range"),
        ("contract.withdrawal=0.07", "it is money, not a rate"),
        ("contract.maturity=5.3", "contract.maturity: 5.3 years is not a whole number of periods"),
        ("contract.maturity=1e9", "at most 120"),
        ("contract={maturity=100, frequency=365}", "36,500 dates, and the limit is 10,000"),
        ("contract=3", "contract: expected a table, got 3"),
        ('model={kind="cgmy", rate=0, c=1, g=5, m=0.9, y=0.5}', "model.m: the fund has no finite mean"),
        ('model={kind="variance-gamma", rate=0, volatility=0.2, drift=1, variance_rate=2}', "no finite mean"),
        ('model={kind="heston", rate=0}', "model.variance: is missing"),
        ("behaviour.kind=mixed", "'mixed' needs the surrender rider here; add [riders.surrender]"),
        ("state.time=5", "state.time: 5 is not before the contract's last date"),
        ("state.time=1", "state.account: is missing"),
        ("state.acount=1", "state.acount: unknown key; did you mean 'account'?"),
        ("state.account=-1", "state.account: -1 is out of range"),
        ("mortality={age=60, q=[0.01]}", "mortality.q: has 1 yearly probabilities, but the contract needs 5"),
        ("mortality={age=60}", "mortality: needs exactly one of file, q, table"),
        ("riders.tax.income=1", "riders.tax.income: 1 is out of range"),
        ("riders.tax.early_penalty=0.1", "riders.tax.early_penalty: needs the holder's age"),
        ("riders.deferral.years=5", "is not before the maturity"),
        ("format=2", "format: 2 is not known to this release"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(run, case_file, setting, message):
    status, out, err = run("value", case_file(), "--set", setting)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert "case.json: " in err
    assert message in err


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.rate=-0.02", "the lowest value that a fee can reach is 106.2"),
        ("model.rate=0", "the lowest value that a fee can reach is 100.0000"),
        ("model.dividend_yield=0.1", "without any fee it is worth only"),
        ("state.account=0", "no fee can be collected"),
    ],
)
def test_a_fair_fee_that_does_not_exist(run, case_file, setting, message):
    status, _, err = run("fee", case_file(), "--set", setting)
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be read"),
        ("[contract\n", "not valid TOML"),
        ('{"a": 1, "a": 2}', "given twice"),
        ("", "table is missing"),
    ],
)
def test_files_that_are_no_case(run, tmp_path, text, message):
    if text is not None:
        (tmp_path / "case.toml").write_text(text)
    status, _, err = run("value", tmp_path / "case.toml")
    assert status == 2
    assert message in err


def test_a_wrong_option_exits_2(run):
    assert run("value", EXAMPLE, "--jsno")[0] == 2
    assert run("value", EXAMPLE, "--set", "volatility")[0] == 2


def test_a_case_too_large_is_refused_before_it_starts():
    riders = {"step-up": {}, "tax": {"income": 0.3}, "death-benefit": {"guarantee": "roll-up", "rate": 0.03}}
    with pytest.raises(gmwb.InputError, match="too large at standard accuracy"):
        value(
            contract={"maturity": 40, "frequency": 12}, riders=riders, model=MODELS["heston"], behaviour__kind="optimal"
        )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    path = tmp_path / "case.toml"
    path.write_text(EXAMPLE.read_text(encoding="utf-8"), encoding=encoding, newline=newline)
    assert gmwb.load_case(path) == gmwb.load_case(EXAMPLE)


def test_toml_json_and_mappings_are_alike(case_file):
    tables = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))
    assert gmwb.load_case(case_file(tables)) == gmwb.load_case(tables) == gmwb.load_case(EXAMPLE)


def test_composing_in_python_is_like_loading():
    composed = gmwb.Case(
        contract=GMWB(maturity=5, penalty=0.08, fee=0.015),
        riders=[Surrender()],
        model=BlackScholes(rate=0.03, volatility=0.2),
        behaviour=Optimal(),
    )
    assert composed == case(riders__surrender=True, behaviour__kind="optimal")
    with pytest.raises(gmwb.InputError, match=r"model\.volatility: 20 is out of range"):
        BlackScholes(rate=0.03, volatility=20)


def test_a_result_records_enough_to_repeat_it(run, case_file):
    curve = {"kind": "zero-curve", "times": [1, 10], "rates": [0.02, 0.03]}
    tables = BASE | {"mortality": MORTALITY, "riders": {"surrender": {}}, "model": BASE["model"] | {"rate": curve}}
    result = gmwb.load_result(json.loads(run("value", case_file(tables), "--json", "--set", "solver.accuracy=fine")[1]))
    assert (result.solver, result.lattice, result.case["solver"]["accuracy"]) == ("dp", "fourier", "fine")
    assert {"gmwb", "numpy"} <= set(result.versions)
    assert gmwb.value(result.case).to_dict() == result.to_dict()


@pytest.mark.parametrize("path", sorted((ROOT / "tests/data/stored").glob("*.json")), ids=lambda path: path.name)
def test_results_stored_by_a_release_still_open(path):
    stored = gmwb.load_result(path)
    assert stored.to_dict() == json.loads(path.read_text())
    assert gmwb.fair_fee(stored.case).fair_fee == pytest.approx(stored.fair_fee, abs=2 * stored.fee_error)


def test_commands_print_tables_and_json(run):
    assert "(134.06" in run("fee", EXAMPLE)[1]
    assert {"delta", "gamma", "vega", "rho", "value", "error"} <= set(json.loads(run("greeks", EXAMPLE, "--json")[1]))
    listed = json.loads(run("plugins", "--json")[1])["components"]
    assert ("model", "heston", "heston") in [(row["role"], row["kind"], row["plugin"]) for row in listed]
    assert "variance_volatility" in run("plugins", "heston")[1]


def test_long_work_draws_a_progress_bar(run, monkeypatch):
    monkeypatch.setattr("gmwb_core._cli.bar._PATIENCE", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    status, out, err = run("value", EXAMPLE, "--json")
    assert status == 0
    assert json.loads(out)["solver"] == "dp"
    assert "Backward induction" in err
