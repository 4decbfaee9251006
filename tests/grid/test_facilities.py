"""Charges on a date, listed levels, rules that jump, and random choices that go on, under every solver."""

import math

import attrs
import numpy as np
import pytest
from cases import MODELS, MORTALITY, agree, case, simulation, value
from plugging import part, rider, valued, with_rider

import gmwb_core as gmwb
from gmwb_report import explain

OTHERS = {"adi": {"kind": "adi"}, "hybrid-pde": {"kind": "hybrid-pde"}, "monte-carlo": simulation(100_000)}
STARTED = rider(
    variables=lambda *_: [gmwb.Variable("started", 0.0, levels=(0, 1))],
    on_withdrawal=lambda _, outcome, state, date: outcome.with_state(
        started=np.where(outcome.withdrawal > 0, 1.0, state["started"])
    ),
)
CHARGE = rider(charge_on_date=lambda _, state, date: 0.4 + 0.3 * date.contract.fee * state["benefit"])
PRIZE = rider(
    on_withdrawal=lambda _, outcome, state, date: outcome.with_cash(outcome.cash + 4 * (state["account"] > 61.3))
)


def dawdle(_, state, date, menu):
    chance = np.maximum(state["started"], 0.3)
    return [gmwb.Choice(withdrawal=menu.guaranteed, probability=chance), gmwb.Choice(probability=1 - chance)]


def dawdling(**overrides):
    return attrs.evolve(with_rider(STARTED, **overrides), behaviour=part(gmwb.Behaviour, choices=dawdle)())


CASES = {
    "charge": lambda **keys: with_rider(CHARGE, **keys),
    "jump": lambda **keys: with_rider(PRIZE, **keys),
    "random start": dawdling,
}


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize("facility", CASES)
def test_solvers_agree(facility, solver):
    keys = {"mortality": MORTALITY, "model": MODELS["heston"]}
    assert agree(gmwb.value(CASES[facility](**keys)), gmwb.value(CASES[facility](**keys, solver=OTHERS[solver])))


@pytest.mark.parametrize("extra", [CHARGE, PRIZE, STARTED], ids=["charge", "jump", "levels"])
def test_least_squares_takes_them_too(extra):
    keys = {"behaviour__kind": "optimal", "contract__maturity": 3}
    learned = valued(extra, **keys, solver={"kind": "lsmc", "accuracy": "fast"})
    assert agree(valued(extra, **keys), learned, within=0.3)


@pytest.mark.parametrize("facility", CASES)
def test_explanations_add_up(facility, monkeypatch):
    monkeypatch.setattr("gmwb_report._years.path_count", lambda policy: 2**19 if "random" in facility else 2**16)
    result = explain(CASES[facility](mortality=MORTALITY))
    net = result.guarantee_cost - result.fee_income - result.penalty_income
    assert net == pytest.approx(result.value - result.account, abs=0.005)
    assert sum(year["present_value"] for year in result.years) == pytest.approx(result.value, abs=0.05)


def test_a_charge_in_proportion_to_the_account_is_a_discrete_fee():
    charged = valued(rider(charge_on_date=lambda _, state, date: 0.02 * state["account"]), contract__fee=0)
    assert agree(charged, value(contract__fee=0.02, contract__fee_timing="discrete"), within=0.01)


def test_the_fair_fee_moves_a_charge_that_depends_on_it():
    fair = gmwb.fair_fee(with_rider(CHARGE))
    assert valued(CHARGE, contract__fee=fair.fair_fee).value == pytest.approx(100, abs=0.005)


@pytest.mark.parametrize("strike", [80.0, 97.3, 100.0, 121.9])
@pytest.mark.parametrize(("step", "years"), [("on_withdrawal", 1), ("on_maturity", 2)])
def test_a_jump_is_a_digital_option(strike, step, years):
    digital = rider(
        **{step: lambda _, outcome, state, date: outcome.with_cash(outcome.cash + 10 * (state["account"] > strike))}
    )
    keys = {"contract__maturity": 2, "contract__withdrawal": 0, "contract__final_benefit": "instalment"}
    score = (math.log(100 / strike) + (0.03 - 0.015 - 0.02) * years) / (0.2 * math.sqrt(years))
    exact = 100 * math.exp(-0.03) + 10 * math.exp(-0.03 * years) * math.erfc(-score / 2**0.5) / 2
    result = valued(digital, **keys)
    assert result.grid["level"] == 0
    assert abs(result.value - exact) <= min(result.error, 0.001)


def test_a_random_start_is_the_mean_of_the_fixed_ones():
    chances = [0.3 * 0.7**waited for waited in range(4)] + [0.7**4]
    fixed = [value(behaviour={"kind": "rule", "share": [0] * waited + [1]}).value for waited in range(5)]
    assert gmwb.value(dawdling()).value == pytest.approx(np.dot(chances, fixed), abs=0.003)


def test_few_exact_levels_get_a_row_each():
    plain = case(riders={"bonus": {"amount": 3.7}})
    result = gmwb.value(attrs.evolve(dawdling(), riders=[*plain.riders, STARTED]))
    assert (result.grid["continuous"], result.grid["rows"]) == ([], 5)
