import numpy as np
import pytest
from gmwb_kou import Kou

import gmwb_core as gmwb
from gmwb_core.testing import check_model

KEYS = {
    "rate": 0.04,
    "volatility": 0.15,
    "jump_intensity": 1.0,
    "up_probability": 0.3,
    "up_mean": 0.05,
    "down_mean": 0.12,
}


def test_conforms():
    check_model(Kou(**KEYS))


def test_a_put_agrees_with_jumps_drawn_one_by_one():
    draw, paths = np.random.default_rng(0), 2_000_000
    jumps = draw.gamma(draw.poisson(0.3, paths), 0.05) - draw.gamma(draw.poisson(0.7, paths), 0.12)
    drift = 0.04 - 0.15**2 / 2 - (0.3 / 0.95 + 0.7 / 1.12 - 1)
    puts = np.exp(-0.04) * np.maximum(100 - 100 * np.exp(drift + 0.15 * draw.standard_normal(paths) + jumps), 0)
    result = gmwb.value({"contract": {"maturity": 1}, "model": {"kind": "kou"} | KEYS})
    assert result.value == pytest.approx(100 + puts.mean(), abs=3 * puts.std() / paths**0.5)


def test_grid_and_simulation_agree():
    case = {"contract": {"maturity": 10, "fee": 0.01}, "model": {"kind": "kou"} | KEYS}
    grid, simulated = gmwb.value(case), gmwb.value(case | {"solver": {"kind": "monte-carlo"}})
    assert abs(grid.value - simulated.value) <= grid.error + simulated.error
