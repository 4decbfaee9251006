import json

import attrs
import openpyxl
import pandas as pd
import pytest
from books import CASE, policies, read, write
from cases import BASE, MODELS, case

import gmwb_core as gmwb
from gmwb_book import value_book, value_book_file


@pytest.fixture
def book(run, case_file, tmp_path):
    """Run the command on rows or on text; gives the status, the results, and the two streams."""

    def book(rows, *options, tables=CASE):
        listing, out = tmp_path / "policies.csv", tmp_path / "results.csv"
        listing.write_bytes(rows) if isinstance(rows, bytes) else write(listing, rows)
        status, printed, told = run("book", case_file(tables), listing, "--out", out, *options)
        return status, read(out) if out.exists() else None, printed, told

    return book


def alone(tables, row):
    return gmwb.greeks(gmwb.load_case(tables, {name: entry for name, entry in row.items() if "." in name}))


@pytest.mark.parametrize(
    "changes",
    [
        {"model": MODELS["heston"], "riders": {"surrender": {}, "death-benefit": {}}},
        {"model": MODELS["hull-white"], "behaviour": {"kind": "static"}},
        {"contract": BASE["contract"] | {"management_fee": 0.01, "fee_timing": "discrete"}, "riders": {"step-up": {}}},
        {"riders": {"tax": {"capital_gains": 0.2, "early_penalty": 0.1, "early_age": 62}}},
    ],
    ids=["heston", "hull-white", "step-up", "tax"],
)
def test_rows_agree_with_single_valuations(changes):
    rows = policies(60)
    if changes.get("model") == MODELS["hull-white"]:
        rows = [row | {"state.time": 1 + number % 2 / 4} for number, row in enumerate(rows)]
    results = value_book(CASE | changes, pd.DataFrame(rows), greeks=["vega", "rho"])
    for row, (_, found) in list(zip(rows, results.iterrows(), strict=True))[::5]:
        single, unit = alone(CASE | changes, row), row["contract.premium"] / 100
        assert (found["id"], found["problem"]) == (row["id"], "")
        assert abs(found["value"] - single.value) <= min(found["error"] + single.error, 0.015 * unit)
        assert found["net_liability"] == pytest.approx(found["value"] - row["state.account"], abs=1e-6)
        assert found["delta"] == pytest.approx(single.delta, abs=0.01)
        assert [found["vega"], found["rho"]] == pytest.approx([single.vega, single.rho], rel=0.02, abs=0.3 * unit)


def test_amounts_of_money_in_the_case_are_not_scaled_with_a_rows_premium():
    @attrs.frozen(kw_only=True)
    class Gift(gmwb.Rider):
        kind = "gift"

        def on_maturity(self, outcome, state, date):
            return outcome.with_cash(outcome.cash + 5)

    rows = [{"contract.premium": premium, "state.account": 40.0 * n} for premium in (100, 200) for n in range(1, 6)]
    for base in (case(contract__withdrawal=20), attrs.evolve(case(), riders=[Gift()])):
        found = value_book(base, pd.DataFrame(rows))["value"]
        assert list(found) == pytest.approx([gmwb.value(gmwb.load_case(base, row)).value for row in rows], abs=0.01)


def test_bad_rows_get_their_problem_and_the_others_their_value(book):
    rows = policies(30)
    faults = {
        2: ("state.account", "lots"),
        5: ("state.time", 9),
        9: ("contract.premium", -1),
        11: ("state.benefit", ""),
    }
    faults |= {14: ("mortality.age", 200), 20: ("contract.maturity", 4.5), 21: ("state.account", -3)}
    for number, (name, entry) in faults.items():
        rows[number] |= {"state.time": 1, name: entry}
    status, results, printed, _ = book(rows, "--json", "--by", "region")
    assert status == 2
    assert [row["id"] for row in results] == [row["id"] for row in rows]
    for number, row in enumerate(results):
        assert (faults[number][0] in row["problem"] and not row["value"]) if number in faults else not row["problem"]
    summary = json.loads(printed)
    assert (summary["rows"], summary["problems"]) == (30, 7)
    north = sum(float(row["value"] or 0) for row in results if row["region"] == "north")
    assert summary["totals_by"]["north"]["value"] == pytest.approx(north)


def test_empty_cells_and_totals_are_not_valued_in_silence(book):
    _, results, _, told = book(b"id,contract.premium,contract.fee\na,90,\nb,,0.01\nTotal,90,0.01\n")
    assert [row["problem"] for row in results] == [
        "",
        "contract.premium: the cell is empty",
        "line 4 is a total, not a policy",
    ]
    assert "1 rows have empty cells" in told


def test_a_line_cut_short_is_a_problem(book):
    status, results, _, _ = book(b"id,state.account,contract.fee\na,90,0.02\nb,9\n")
    assert status == 2
    assert [row["problem"] for row in results] == ["", "line 3 has 2 cells, and the header has 3"]


@pytest.mark.parametrize(
    ("column", "meant"),
    [
        ("state.acount", "state.account"),
        ("contrct.fee", "contract.fee"),
        ("contract_fee", "contract.fee"),
        ("Premium", "contract.premium"),
    ],
)
def test_a_column_like_a_misspelt_key_is_refused(book, tmp_path, column, meant):
    status, results, _, told = book([{"id": 1, "state.benefit": 90, column: 50}])
    assert (status, results) == (2, None)
    assert f"did you mean '{meant}'?" in told
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.json", "policies.csv"]


def test_the_results_never_replace_the_input(run, case_file, tmp_path):
    listing = write(tmp_path / "policies.csv", policies(2))
    before = listing.read_bytes()
    status, _, told = run("book", case_file(CASE), listing, "--out", listing)
    assert (status, listing.read_bytes()) == (2, before)
    assert "is an input of this run" in told


def test_own_column_names_and_codes(book):
    settings = {
        "columns": {"Policy no": "id", "AV": "state.account"},
        "codes": {"plan": {"B": {"contract": {"fee": 0.03}}}},
    }
    _, results, _, _ = book(
        [{"Policy no": "p", "AV": 80, "plan": "b"}, {"Policy no": "q", "AV": 80, "plan": "C"}],
        tables=CASE | {"book": settings},
    )
    assert (results[0]["id"], float(results[0]["value"])) == (
        "p",
        pytest.approx(alone(CASE, {"state.account": 80, "contract.fee": 0.03}).value),
    )
    assert "plan: 'C' is not in book.codes" in results[1]["problem"]


def test_rounding_is_opt_in_and_its_error_is_reported():
    frame = pd.DataFrame(policies(40, terms=[4], ages=range(70, 80)))
    exact, rounded = value_book(CASE, frame), value_book(CASE | {"book": {"round": {"mortality.age": 10}}}, frame)
    gaps = 100 * (exact["value"] - rounded["value"]).abs() / frame["contract.premium"]
    assert exact.attrs["summary"]["grouping_error"] is None
    assert rounded.attrs["summary"]["grouping_error"] == pytest.approx(gaps.max(), rel=0.01)
    assert gaps.max() > 0.1
    assert ((exact["value"] - rounded["value"]).abs() <= rounded["error"] + exact["error"]).all()


def test_every_format_gives_the_same_and_ids_stay_text(tmp_path):
    frame = pd.DataFrame(policies(8)).assign(id=["007", "=1+1", "1e5", "é", "5", "6", "7", "8"])
    frame.to_parquet(tmp_path / "in.parquet")
    frame.to_excel(tmp_path / "in.xlsx", index=False)
    frame.to_csv(tmp_path / "in.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    for source, out in (("in.csv", "out.xlsx"), ("in.xlsx", "out.parquet"), ("in.parquet", "out.csv")):
        assert value_book_file(CASE, tmp_path / source, tmp_path / out).problems == 0
    sheet = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.iter_rows(min_row=2))
    parquet, text = pd.read_parquet(tmp_path / "out.parquet"), read(tmp_path / "out.csv")
    assert [row[0].value for row in sheet] == list(parquet["id"]) == list(frame["id"])
    assert [row["id"] for row in text] == [name.replace("=", "'=") for name in frame["id"]]
    assert {row[0].data_type for row in sheet} == {"s"}
    assert [row[1].value for row in sheet] == pytest.approx(list(parquet["value"]), rel=1e-9)
    assert [float(row["value"]) for row in text] == pytest.approx(list(parquet["value"]), rel=1e-9)
