"""A bonus that does not divide G puts kinks at every i G - j bonus, which grids must not smooth over."""

import numpy as np
import pytest

import gmwb_core as gmwb

TENTH = 0.1


def with_an_empty_account(years, guaranteed, bonus, penalty, rate):
    """The exact value, by trying every amount: with no account and amounts in tenths, B stays on the tenths."""
    g, b = round(guaranteed / TENTH), round(bonus / TENTH)
    levels = np.arange(1001 + years * b)
    values = TENTH * np.minimum(levels, g)
    amounts = levels[:, None] - levels
    cash = np.where(amounts > 0, TENTH * (amounts - penalty * np.maximum(amounts - g, 0)), -np.inf)
    for _ in range(years - 1):
        ahead = np.exp(-rate) * values
        values = np.maximum((cash + ahead).max(axis=1), ahead[np.minimum(levels + b, levels[-1])])
    return np.exp(-rate) * values[1000]


@pytest.mark.parametrize(
    ("years", "guaranteed", "bonus", "penalty", "rate"),
    [(16, 4.6, 2.7, 0.08, 0.01), (17, 5.9, 1.9, 0.12, 0.005), (13, 6.3, 3.8, 0.1, 0.02), (9, 8.7, 1.5, 0.14, 0.0)],
)
def test_the_error_covers_the_exact_value(years, guaranteed, bonus, penalty, rate):
    result = gmwb.value(
        {
            "contract": {
                "maturity": years,
                "withdrawal": guaranteed,
                "penalty": penalty,
                "final_benefit": "instalment",
            },
            "riders": {"bonus": {"amount": bonus}},
            "behaviour": {"kind": "optimal"},
            "model": {"kind": "black-scholes", "rate": rate, "volatility": 0.15},
            "state": {"account": 0},
        }
    )
    assert result.converged
    assert result.value == pytest.approx(
        with_an_empty_account(years, guaranteed, bonus, penalty, rate), abs=result.error
    )
