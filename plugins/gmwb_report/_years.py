"""Expected cash flows and chances by policy year, from paths that follow the holder's strategy."""

from typing import Any

import numpy as np

from gmwb_core import Array, HasSampler, Policy
from gmwb_core.numerics import BatchDraws, Event, Strategy, parallel_map, simulate

from ._ledger import INSURER, PARTS, Itemised
from ._solving import is_for_life

_BATCH = 2**12
_COLUMNS = (*PARTS, *INSURER, "present_value", "account_empty", "policy_ended")


def path_count(policy: Policy) -> int:
    """Fewer for a lifetime contract, whose paths are several times as long."""
    return 2**14 if is_for_life(policy) else 2**16


def by_year(policy: Policy, strategy: Strategy | None) -> list[dict[str, Any]]:
    """Means under the pricing measure. Cash is undiscounted; the chances are as at each year's last date."""
    sampler = policy.model
    if not isinstance(sampler, HasSampler):
        return []
    ledger, years = Itemised(policy), sorted({date.year for date in policy.dates})

    def batch(number: int) -> Array:
        sums = np.zeros((len(policy.dates), len(_COLUMNS)))

        def watch(event: Event) -> None:
            row, cash = sums[event.index], dict(zip(ledger.names, event.cash, strict=True))
            row[: len(PARTS + INSURER)] += [np.mean(event.probability * cash[name]) for name in PARTS + INSURER]
            row[-3] += np.mean(event.probability * event.discount * cash["value"])
            if event.outcome is not None:
                goes_on = event.name == "maturity" or event.outcome.scale != 0
                row[-2] += np.mean(event.probability * goes_on * (event.outcome.state["account"] <= 0))
                row[-1] += np.mean(event.probability * (1 - goes_on))

        simulate(
            ledger, sampler, policy.contract.fee, BatchDraws(0, 0, number, len(policy.dates), _BATCH), strategy, watch
        )
        return sums

    means = np.mean(parallel_map(batch, range(path_count(policy) // _BATCH)), axis=0)
    means[:, -1] = np.minimum(np.cumsum(means[:, -1]), 1)
    rows = []
    for year in years:
        own = means[[date.year == year for date in policy.dates]]
        rows.append(
            {"year": year}
            | dict(zip(_COLUMNS, [*own[:, :-2].sum(axis=0).tolist(), *own[-1, -2:].tolist()], strict=True))
        )
    return rows
