"""An expiry's forward F and discount factor D from put-call parity: C - P = D (F - K)."""

from typing import NamedTuple

import numpy as np

from gmwb_core import Array

from .market import Mask

# Quotes are firmest near the money, so only this many strikes decide the line.
_MOST_PAIRS = 40
# Fewer pairs cannot outvote a bad one, nor show the slope's error.
_FEWEST_FOR_SLOPE = 5
# The quotes' own rate replaces the case's where its standard error is below the first, and the gap below the second.
_RATE_ERROR, _RATE_GAP = 0.005, 0.1
# A pair is off the line beyond its spreads, and beyond this many median misses.
_OUTLYING = 6


class Parity(NamedTuple):
    """`off` marks the pairs that parity shows to be out of date."""

    forward: float
    discount: float
    off: Mask


def parity(strikes: Array, gaps: Array, spreads: Array, years: float, discount: float, is_european: bool) -> Parity:
    """From each strike's call less put, and the mean of their spreads. `discount` is the case's."""
    money = np.median(strikes + gaps / discount)
    near = np.argsort(np.abs(strikes - money))[: _MOST_PAIRS if is_european else _FEWEST_FOR_SLOPE - 1]
    if len(near) < _FEWEST_FOR_SLOPE:  # early exercise bends the line, so American options come here too
        return Parity(float(np.median((strikes + gaps / discount)[near])), discount, np.zeros(len(strikes), bool))

    # Theil and Sen's line, which bad pairs do not move, picks the pairs for least squares.
    first, second = (near[places] for places in np.triu_indices(len(near), 1))
    levels = gaps - strikes * np.median((gaps[first] - gaps[second]) / (strikes[first] - strikes[second]))
    misses = np.abs(levels - np.median(levels[near]))
    off = misses > np.maximum(spreads, _OUTLYING * np.median(misses[near]))
    # The line's own error grows away from the strikes that made it.
    reach = np.abs(strikes - money) / np.abs(strikes[near] - money).max()
    off &= misses > spreads * reach
    good = near[~off[near]]
    (slope, _), covariance = np.polyfit(strikes[good] - money, gaps[good], 1, w=1 / spreads[good], cov=True)
    is_firm = np.sqrt(covariance[0, 0]) < _RATE_ERROR * years * discount
    if is_firm and slope < 0 and abs(np.log(-slope / discount)) < _RATE_GAP * years:
        discount = float(-slope)
    # Weights that fall away from the money keep a wrong discount factor out of the forward.
    weights = 1 / (spreads[good] ** 2 + (_RATE_ERROR * years * (strikes[good] - money)) ** 2)
    return Parity(float(np.average((strikes + gaps / discount)[good], weights=weights)), discount, off)
