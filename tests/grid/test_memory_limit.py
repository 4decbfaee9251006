import tracemalloc

import pytest
from cases import value

import gmwb_core as gmwb


def peak_megabytes(**keys):
    value()  # so that loading the compiler does not count
    tracemalloc.start()
    try:
        value(contract__frequency=365, solver={"kind": "dp", "memory_gb": 0.02, "accuracy": "fast"}, **keys)
    finally:
        peak_megabytes.last = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()


@pytest.mark.slow
def test_daily_dates_keep_to_the_limit():
    peak_megabytes(contract__maturity=6)
    assert peak_megabytes.last < 25


def test_a_refusal_comes_before_the_memory_is_taken():
    with pytest.raises(gmwb.InputError, match="memory_gb"):
        peak_megabytes(contract__maturity=4, behaviour__kind="optimal")
    assert peak_megabytes.last < 20
