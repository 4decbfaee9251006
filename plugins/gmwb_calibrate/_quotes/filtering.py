"""From a chain to the quotes worth fitting: mid prices out of the money, with each quote left out counted once."""

import collections

import numpy as np
from numpy.typing import NDArray

from gmwb_core import Array, Model
from gmwb_core.tables import Table

from . import arbitrage, black
from .chain_file import Chain
from .market import DAYS_A_YEAR, Mask, Quotes, carried
from .parity import parity

# In an option's last days, the hour of the quote and of the settlement move its volatility.
_FEWEST_DAYS = 7
# Where a file dates the last trade, its bid and ask may be as old.
_MOST_IDLE_DAYS = 7
# An ask above this multiple of the bid leaves the mid meaningless.
_WIDEST = 2.0
# The least spread, as a share of the spot: single prices are rounded too.
_LEAST_SPREAD = 1e-5
# How far the log of the first forward may be from the case's, at once and for each year.
_FORWARD_GAP = 0.1

Places = NDArray[np.intp]


class _Sieve:
    """Which of a chain's quotes are still kept, and why the others went."""

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.kept = np.ones(len(chain.days), bool)
        self.dropped = collections.Counter[str]()
        self.years = chain.days / DAYS_A_YEAR
        self.mids = (chain.bids + chain.asks) / 2
        self.spreads = np.maximum(chain.asks - chain.bids, _LEAST_SPREAD * chain.spot)

    def drop(self, reason: str, which: Mask | Places) -> None:
        if count := int(self.kept[which].sum()):
            self.dropped[reason] += count
            self.kept[which] = False

    def expiries(self) -> list[Places]:
        """The kept quotes of each expiry, by strike."""
        order = np.lexsort((self.chain.strikes, self.years))
        order = order[self.kept[order]]
        return np.split(order, np.flatnonzero(np.diff(self.years[order])) + 1) if len(order) else []


def filtered(table: Table, chain: Chain, model: Model) -> Quotes:
    """The chain's usable quotes, by expiry and strike."""
    sieve = _Sieve(chain)
    sieve.drop("expired", chain.days <= 0)
    sieve.drop("expiring within a week", chain.days < _FEWEST_DAYS)
    sieve.drop("adjusted contract", ~chain.is_standard)
    sieve.drop("no bid or ask", (chain.bids <= 0) | (chain.asks <= 0))
    sieve.drop("crossed", chain.bids > chain.asks)
    sieve.drop("stale", chain.idle_days > _MOST_IDLE_DAYS)
    _drop_repeats(sieve)
    forwards, discounts = _forwards(table, sieve, model)
    sieve.drop("in the money", chain.is_call != (chain.strikes >= forwards))
    sieve.drop("spread too wide", chain.asks > _WIDEST * chain.bids)
    cap = black.bounds(chain.is_call, forwards, chain.strikes, discounts)[1]
    sieve.drop("outside the bounds", sieve.mids >= cap)

    def terms(own: Places) -> tuple[Mask, Array, Array, Array, Array]:
        return chain.is_call[own], forwards[own], chain.strikes[own], sieve.years[own], discounts[own]

    bids, asks = sieve.mids - sieve.spreads / 2, sieve.mids + sieve.spreads / 2
    for own in sieve.expiries():
        to_call = discounts[own] * np.maximum(forwards[own] - chain.strikes[own], 0)
        worth = forwards[own[0]] * discounts[own[0]]
        breaching = arbitrage.across_strikes(chain.strikes[own], bids[own] + to_call, asks[own] + to_call, worth)
        sieve.drop("arbitrage", own[breaching])
    if not sieve.kept.any():
        counts = ", ".join(f"{count} {reason}" for reason, count in sieve.dropped.items())
        table.refuse(f"has no usable quote on {chain.date} at a spot of {chain.spot:g}: {counts}")
    own = np.concatenate(sieve.expiries())
    low, high = (black.implied_volatility(*terms(own), side[own]) ** 2 * sieve.years[own] for side in (bids, asks))
    moneyness = chain.strikes[own] / forwards[own]
    sieve.drop("arbitrage", own[arbitrage.across_expiries(sieve.years[own], moneyness, low, high)])

    own = own[sieve.kept[own]]
    return Quotes(
        years=sieve.years[own],
        strikes=chain.strikes[own],
        forwards=forwards[own],
        discounts=discounts[own],
        is_call=chain.is_call[own],
        prices=sieve.mids[own],
        volatilities=black.implied_volatility(*terms(own), sieve.mids[own]),
        spot=chain.spot,
        date=chain.date,
        dropped=dict(sieve.dropped),
        notes=tuple(table.notes),
    )


def _drop_repeats(sieve: _Sieve) -> None:
    """Roots that settle at the open and at the close have different smiles, so an expiry keeps only its fullest.
    Of quotes that still name one option, the tightest stays."""
    chain = sieve.chain
    for own in sieve.expiries():
        fullest = np.bincount(chain.series[own].astype(int)).argmax()
        sieve.drop("second root on the expiry", own[chain.series[own] != fullest])
    order = np.lexsort((sieve.spreads, chain.is_call, chain.strikes, chain.days))
    order = order[sieve.kept[order]]
    options = np.stack([chain.days, chain.strikes, chain.is_call])[:, order]
    sieve.drop("repeated", order[1:][~np.diff(options).any(axis=0)])


def _forwards(table: Table, sieve: _Sieve, model: Model) -> tuple[Array, Array]:
    """Each quote's forward and discount factor. Drops the pairs that break parity."""
    chain, years = sieve.chain, np.where(sieve.kept, sieve.years, 0.0)
    forwards, discounts = carried(model, chain.spot, years)
    expiries = sieve.expiries()
    times, shifts, rate_gaps = list[float](), list[float](), list[float]()
    for own in expiries:
        paired = np.flatnonzero(np.diff(chain.strikes[own]) == 0)
        if not len(paired):
            continue
        one, other, first = own[paired], own[paired + 1], own[0]
        gaps = np.where(chain.is_call[one], 1, -1) * (sieve.mids[one] - sieve.mids[other])
        spreads = (sieve.spreads[one] + sieve.spreads[other]) / 2
        found = parity(chain.strikes[one], gaps, spreads, years[first], discounts[first], chain.is_european)
        shift = np.log(max(found.forward, 1e-300) / forwards[first])
        if abs(shift) > _FORWARD_GAP * (1 + years[first]) + (np.log(2) if times else 0):
            table.refuse(
                f"implies a forward of {found.forward:.6g} at {chain.days[first]:g} days, but the spot of "
                f"{chain.spot:g} gives {forwards[first]:.6g}; check calibration.spot and the model's rate"
            )
        sieve.drop("stale", np.r_[one[found.off], other[found.off]])
        times.append(years[first])
        shifts.append(shift)
        rate_gaps.append(np.log(found.discount / discounts[first]) / years[first])
    if not times:
        table.note("has no call and put on one strike, so forwards come from the spot, rate and dividend_yield")
        return forwards, discounts
    if missing := len(expiries) - len(times):
        table.note(f"has no call and put on one strike at {missing} of its expiries, whose forwards follow the others'")
    return (
        forwards * np.exp(np.interp(years, times, shifts)),
        discounts * np.exp(np.interp(years, times, rate_gaps) * years),
    )
