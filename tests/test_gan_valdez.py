import math

import pytest
from books import CASE, read, write
from cases import BASE, case

import gmwb_core as gmwb
from gmwb_book import value_book_file

GAN_VALDEZ = """recordID,survivorShip,gender,productType,issueDate,matDate,birthDate,currentDate,baseFee,riderFee,\
rollUpRate,gbAmt,gmwbBalance,wbWithdrawalRate,withdrawal,FundValue1,FundValue2,FundFee1,FundFee2
1,1,F,ABRP,1/09/2005,1/09/2033,1/02/1967,1/06/2014,0.02,0.005,0,8000,0,0,0,100,0,0.003,0.005
2,1,M,WBRP,1/03/2010,1/03/2018,1/03/1950,1/06/2014,0.02,0.0065,0,1000,800,0.05,200,300,100,0.003,0.007
3,1,M,WBRU,1/06/2010,1/06/2016,1/03/1950,1/06/2014,0.02,0.0075,0.05,1000,500,0.1,200,0,0,0.003,0.005
4,1,F,DBWB,1/03/2010,1/03/2018,1/03/1950,1/06/2014,0.02,0.009,0,1000,700,0.05,200,900,0,0.003,0.005
"""


@pytest.fixture
def book(run, case_file, tmp_path):
    """Run the command on rows or on text; gives the status, the results, and the two streams."""

    def book(rows, *options, tables=CASE):
        listing, out = tmp_path / "policies.csv", tmp_path / "results.csv"
        listing.write_bytes(rows) if isinstance(rows, bytes) else write(listing, rows)
        status, printed, told = run("book", case_file(tables), listing, "--out", out, *options)
        return status, read(out) if out.exists() else None, printed, told

    return book


def test_the_gan_valdez_layout(book):
    status, results, _, _ = book(GAN_VALDEZ.encode(), tables=BASE)
    assert status == 2
    assert [bool(row["problem"]) for row in results] == [True, False, False, False]
    assert "'ABRP' has no withdrawal benefit" in results[0]["problem"]
    contract = {
        "premium": 1000,
        "maturity": 8,
        "withdrawal": 50,
        "fee": 0.0065,
        "management_fee": 0.024,
        "final_benefit": "full",
    }
    by_hand = gmwb.value(case(contract=contract, state={"time": 4.25, "account": 400, "benefit": 800}))
    assert float(results[1]["value"]) == pytest.approx(by_hand.value)
    # An empty account on its anniversary: today's withdrawal, next year's, and the rest of the balance at maturity.
    assert float(results[2]["value"]) == pytest.approx(
        105 + 110.25 * math.exp(-0.03) + 284.75 * math.exp(-0.06), abs=0.01
    )


def test_the_published_gan_valdez_sample(published, tmp_path):
    tables = BASE | {"mortality": {"age": 50, "table": 887}}
    summary = value_book_file(tables, published / "gan-valdez-inforce-190.csv", tmp_path / "out.csv", by="productType")
    valued = {product: totals["policies"] for product, totals in summary.totals_by.items() if totals["policies"]}
    assert (summary.rows, valued) == (190, dict.fromkeys(["DBWB", "WBRP", "WBRU", "WBSU"], 10))
