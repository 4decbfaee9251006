"""Where the nodes go: the account's range, and an axis for each other state variable."""

import bisect
import itertools
import math
from collections.abc import Mapping

import attrs
import numpy as np

from .._policy import Policy
from .._rules import Variable
from .._types import Array

LEVEL_RATIO = 1.5
# Amounts this close, as a share of the premium, are one node.
_SAME = 1e-9
_LOOKUP_LEVELS = 2
# A kink this far into a cell causes no error of second order: it is a root of Bernoulli's polynomial B2.
_KINK_OFFSET = 0.5 - math.sqrt(1 / 12)
# Corners closer than this share of the premium are thinned out.
_CROWDED = 0.022


@attrs.frozen
class Span:
    """What a solver's grid must cover at one level of refinement. Fineness is 1 at standard accuracy."""

    fineness: float
    low: float  # the value is linear in the account below this
    high: float  # and above this
    centre: float  # the account at which the first date is most likely to have a kink
    spacing: float  # of log A, for a method of high order
    period: float  # the usual time between dates
    horizon: float
    single_precision: bool = False  # whether seven digits are enough

    def log_accounts(self, spacing: float) -> Array:
        """Zero, and nodes that far apart in log A."""
        below, above = (math.ceil(abs(math.log(end / self.centre)) / spacing) for end in (self.low, self.high))
        return np.append(0.0, self.centre * np.exp(spacing * (np.arange(-below, above + 1) - _KINK_OFFSET)))


@attrs.frozen
class Layout:
    """What is known of the variables' behaviour. A plan that finds out more asks for a new layout."""

    landings: Mapping[str, Array]  # levels that are hit exactly
    tops: Mapping[str, float]  # infinite for a variable that follows the account
    account: float  # the greatest starting account
    continuous: frozenset[str] = frozenset()
    covered: frozenset[str] = frozenset()  # wanted at every node on every date, reachable or not


def first_layout(policy: Policy) -> Layout:
    """The levels passed on the behaviour's first choices with an empty account, and the declared tops."""
    names = list(policy.variables)
    state = {**policy.start.state, "account": 0.0}
    passed = [[float(state[name]) for name in names]]
    nodes = {name: np.zeros(0) for name in names}
    for index, date in enumerate(policy.dates[:-1]):
        state = dict(policy.arrive(state, date))
        choice = policy.choices(state, date, nodes)[0]
        state = dict(policy.take(state, date, choice, policy.years_to(index + 1)).state)
        passed.append([float(state[name]) for name in names])
    landings = dict(zip(names, np.nan_to_num(np.array(passed)).T, strict=True))
    tops = {}
    for name, variable in policy.variables.items():
        start = max(variable.initial, landings[name][0], 1e-6 * policy.contract.premium)
        tops[name] = max(start * variable.growth, landings[name].max())
    return Layout(landings, tops, float(policy.start.state["account"]))


def span_of(policy: Policy, layout: Layout, level: int) -> Span:
    """The account's range and spacing. Both improve with the level, so refinement measures truncation too."""
    model, premium = policy.model, policy.contract.premium
    period = policy.dates[-1].period
    reach = max(2.3 + 0.15 * level, 1.5)
    low = max(0.5 * _lowest_kink(policy, layout) * math.exp(-reach * model.width(period)), 1e-3 * premium)
    low = min(low / LEVEL_RATIO**level, 0.2 * premium)
    known = [top for top in layout.tops.values() if top < math.inf]
    starts = [landings[0] for landings in layout.landings.values()]
    spread = model.width(policy.horizon)
    headroom = reach * spread + 0.25
    kink = max([premium, *known, *starts])
    # What matters is the chance of going from the start up to the top and back down to the kinks.
    base = max(kink, math.sqrt(kink * layout.account))
    if math.inf in layout.tops.values():
        base = max(kink, layout.account)
        # The guarantee follows the account up, so the account's own tail matters, weighted by its size.
        drift = model.rate_integral(policy.horizon) - model.dividend_yield * policy.horizon
        headroom += 0.9 * spread + max(drift + model.deviation(policy.horizon) ** 2 / 2, 0.0)
    high = max(base * math.exp(min(headroom, 40.0)), 1.5 * layout.account)
    # With two continuous variables their error leads, and the account and factor can be a level coarser.
    fineness = LEVEL_RATIO ** (level - (len(layout.continuous) > 1))
    # Frequent dates blur less but also bend the value less, so the spacing falls only slowly with the period.
    volatility = min(max(model.deviation(period) / math.sqrt(period), 0.03), 0.35)
    spacing = 0.036 * (volatility / 0.2) ** 0.75 * period**0.2 / fineness
    single_precision = bool(layout.covered) and level < 2 and math.inf not in layout.tops.values()
    centre = min(max(*starts[:1], 0.2 * premium, 0.0), high / 1.2)
    return Span(fineness, low, high, centre, spacing, period, policy.horizon, single_precision)


def _lowest_kink(policy: Policy, layout: Layout) -> float:
    """The smallest amount that the rules compare the account with: G, or what is left of a variable at the end."""
    premium = policy.contract.premium
    guaranteed = min((date.guaranteed for date in policy.dates if date.guaranteed > 0), default=0.0)
    # Below this a kink is too slight to matter.
    slight = min(guaranteed / 2, 0.02 * premium)
    if layout.continuous or layout.covered:
        return slight
    left = [levels[levels > 1e-6 * premium].min(initial=math.inf) for levels in layout.landings.values()]
    return max(min([guaranteed, 0.2 * premium, *left]), slight)


@attrs.frozen(eq=False)
class Axis:
    """A variable's nodes. Some serve only exact hits, and are in no window of interpolation."""

    nodes: Array
    targets: Array  # the levels that withdrawals should land on
    windows: Array  # for the interval above each node: up to four nodes to interpolate from, padded with -1


def axis_of(variable: Variable, policy: Policy, layout: Layout, span: Span, level: int) -> Axis:
    premium, name = policy.contract.premium, variable.name
    # A lookup just before a date meets kinks that a whole period has not yet smoothed, and needs closer nodes.
    looked_up = name in layout.covered - layout.continuous
    fineness = LEVEL_RATIO ** (level + _LOOKUP_LEVELS * looked_up)
    slack = _SAME * premium
    top = min(layout.tops[name], span.high)
    corners = [corner for corner in variable.corners if corner <= top + slack]
    landings, rough = layout.landings[name], 0.0
    targets = _distinct(np.array([0.0, *corners, top]), slack)
    if name in layout.continuous or looked_up:
        step = variable.spacing * premium / fineness
        bend = 1.2 / max(policy.model.width(policy.horizon), 0.1)
        kept = _thinned(corners, min(0.45 * step, _CROWDED * premium / math.sqrt(fineness)))
        segments = _segments(kept, top, step, premium, bend)
        # Where corners alone are finer than asked, the coarse levels must still be worse, or no error would show.
        rough = step / 2.2 if fineness < 0.5 else 0.0
        # Exact hits multiply the rows, and for a second continuous variable they gain less than they cost.
        landings = landings if name == next(iter(policy.variables)) or len(layout.continuous) < 2 else landings[:1]
        regular = np.concatenate([[0.0], *(segment[1:] for segment in segments)])
        targets = targets if looked_up else regular
    else:
        regular, segments = targets, [targets]
    landings = _distinct(landings, slack)
    apart = np.abs(landings[:, None] - regular).min(axis=1) > slack
    nodes = np.sort(np.append(regular, landings[apart]))
    return Axis(nodes, targets, _windows(nodes, regular, segments, rough))


def _distinct(levels: Array, slack: float) -> Array:
    levels = np.sort(levels)
    return levels[np.append(True, levels[1:] - levels[:-1] > slack)]


def _thinned(corners: list[float], least_gap: float) -> list[float]:
    """Zero and the corners, sorted, without those too close to one that is listed earlier."""
    kept = [0.0]
    for corner in corners:
        place = bisect.bisect(kept, corner)
        if all(abs(corner - neighbour) > least_gap for neighbour in kept[max(place - 1, 0) : place + 1]):
            kept.insert(place, corner)
    return kept


def _segments(kept: list[float], top: float, step: float, premium: float, bend: float) -> list[Array]:
    """Evenly spaced nodes between corners, and ever wider ones above the premium."""
    segments = [
        np.linspace(start, end, math.ceil((end - start) / step * 1.001) + 1) for start, end in itertools.pairwise(kept)
    ]
    if top > kept[-1] * (1 + _SAME):
        knee = max(premium, kept[-1])
        top = max(top, kept[-1] + step / 2)
        end = top if top <= knee else knee + premium * math.log1p(bend * math.log(top / knee)) / bend
        even = np.linspace(kept[-1], end, max(math.ceil((end - kept[-1]) / step), 2) + 1)
        segments.append(np.minimum(even, knee) * np.exp(np.expm1(bend * np.maximum(even - knee, 0) / premium) / bend))
    return segments


def _windows(nodes: Array, regular: Array, segments: list[Array], rough: float) -> Array:
    count = len(regular)
    by_interval = np.full((count, 4), -1)
    first = 0
    for segment in segments:
        last = first + len(segment) - 1
        # Corners with no node between them are close, and their kinks slight, so a cubic may cross them.
        low, high = (first, last) if len(segment) > 2 or segment[1] - segment[0] < rough else (0, count - 1)
        size = min(4, high - low + 1)
        starts = np.minimum(np.maximum(np.arange(first, last) - 1, low), high - size + 1)
        by_interval[first:last, :size] = starts[:, None] + np.arange(size)
        first = last
    by_interval[-1, :2] = count - 2, count - 1
    windows = by_interval[np.searchsorted(regular, nodes, side="right") - 1]
    return np.where(windows < 0, -1, nodes.searchsorted(regular)[windows])


class Grid:
    """The account nodes and the axes, with the packed forms that the kernels take."""

    def __init__(self, accounts: Array, axes: Mapping[str, Axis], premium: float) -> None:
        self.accounts = accounts
        self.axes = axes
        self.shape = tuple(len(axis.nodes) for axis in axes.values())
        self.size = math.prod(self.shape)
        self.targets = {name: axis.targets for name, axis in axes.items()}
        self.table = account_table(accounts)
        self.slack = _SAME * premium
        nodes = np.zeros((len(axes), max(self.shape, default=0)))
        windows = np.full((*nodes.shape, 4), -1)
        inverse_gaps = np.zeros(windows.shape)
        for place, axis in enumerate(axes.values()):
            count, levels = len(axis.nodes), axis.nodes[axis.windows]
            gaps = levels[:, :, None] - levels[:, None, :]
            nodes[place, :count], windows[place, :count] = axis.nodes, axis.windows
            inverse_gaps[place, :count] = 1 / np.where((gaps == 0) | (axis.windows[:, None] < 0), 1, gaps).prod(axis=2)
        self.strides = np.array([math.prod(self.shape[place + 1 :]) for place in range(len(axes))], dtype=np.int64)
        self.packed = (nodes, np.array(self.shape, dtype=np.int64), windows, inverse_gaps, self.strides, self.slack)

    def state(self, rows: Array, accounts: Array) -> dict[str, Array]:
        """The state at those rows and accounts, shaped [row, account]."""
        state = {"account": accounts[None, :]}
        for (name, axis), stride in zip(self.axes.items(), self.strides, strict=True):
            state[name] = axis.nodes[rows // stride % len(axis.nodes), None]
        return state

    def rows_at(self, levels: Mapping[str, Array]) -> Array:
        """The rows of every combination of these levels, each of which is a node."""
        rows = np.zeros(1, dtype=np.int64)
        for (name, axis), stride in zip(self.axes.items(), self.strides, strict=True):
            rows = np.add.outer(rows, stride * np.searchsorted(axis.nodes, levels[name] - self.slack)).ravel()
        return rows


def account_table(accounts: Array) -> Array:
    """For each interval: its first of four nodes, its left end, and three nodes' weights as cubics from that end.

    The first and last intervals are linear, which also extends values beyond the grid.
    """
    count = len(accounts)
    first = np.minimum(np.maximum(np.arange(-1, count - 2), 1), count - 4)
    offsets = accounts[first + np.arange(4)[:, None]] - accounts[:-1]
    own, p, q, r = (offsets[places] for places in ([0, 1, 2], [1, 0, 0], [2, 2, 1], [3, 3, 3]))
    cubics = np.array([-p * q * r, p * q + p * r + q * r, -(p + q + r), np.ones_like(p)])
    table = np.empty((count - 1, 14))
    table[:, 0], table[:, 1] = first, accounts[:-1]
    table[:, 2:] = (cubics / ((own - p) * (own - q) * (own - r))).T.reshape(count - 1, 12)
    table[0] = 0
    table[0, [2, 3, 7]] = 1, -1 / accounts[1], 1 / accounts[1]
    table[-1, 2:] = 0
    table[-1, 10:12] = 1, -1 / (accounts[-1] - accounts[-2])
    return table
