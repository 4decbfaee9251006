"""Quotes that could be traded against others at a sure profit, after paying the spreads."""

import itertools

import numpy as np

from gmwb_core import Array

from .market import Mask


def across_strikes(strikes: Array, bids: Array, asks: Array, worth: float) -> Mask:
    """The calls to drop, so that a falling convex curve from `worth` at strike 0 runs below every ask and above every
    bid. Strikes rise. Of the three quotes in the worst breach, the one whose removal mends most goes first."""
    strikes, bids, asks = np.r_[0.0, strikes], np.r_[worth, bids], np.r_[worth, asks]

    def breaches(kept: list[int]) -> tuple[Array, list[int]]:
        corners = _lower_hull(strikes.tolist(), asks.tolist(), kept)
        ceiling = np.interp(strikes[kept], strikes[corners], np.minimum.accumulate(asks[corners]))
        return np.maximum(bids[kept] - ceiling - 1e-9 * worth, 0), corners

    kept = list(range(len(strikes)))
    while (found := breaches(kept))[0].any():
        worst, corners = kept[found[0].argmax()], found[1]
        after = int(np.searchsorted(corners, worst))
        suspects = [worst, *corners[max(after - 1, 1) : after + 1], min(corners[1:], key=lambda place: asks[place])]
        kept.remove(min(suspects, key=lambda out: breaches([place for place in kept if place != out])[0].sum()))
    return ~np.isin(np.arange(1, len(strikes)), kept)


def _lower_hull(xs: list[float], ys: list[float], places: list[int]) -> list[int]:
    hull: list[int] = []
    for new in places:
        while len(hull) > 1:
            old, last = hull[-2:]
            if (ys[last] - ys[old]) * (xs[new] - xs[old]) < (ys[new] - ys[old]) * (xs[last] - xs[old]):
                break
            hull.pop()
        hull.append(new)
    return hull


def across_expiries(years: Array, moneyness: Array, bid_variances: Array, ask_variances: Array) -> Mask:
    """The quotes whose total variance at the ask is below that bid on both sides of them at the expiry before.
    Moneyness rises within each expiry."""
    cheap = np.zeros(len(years), bool)
    times = np.unique(years)
    for before, time in itertools.pairwise(times):
        earlier, own = years == before, years == time
        bids = np.r_[0.0, bid_variances[earlier], 0.0]
        after = np.searchsorted(moneyness[earlier], moneyness[own])
        cheap[own] = ask_variances[own] < np.minimum(bids[after], bids[after + 1])
    return cheap
