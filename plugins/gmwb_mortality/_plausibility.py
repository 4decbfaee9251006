"""The one check of whether numbers by age are death probabilities: their level, their slope and their outliers."""

import itertools
import math
import statistics
from collections.abc import Iterator, Mapping
from typing import NamedTuple

# Multiples of `_usual`. Published tables, from preferred lives to the disabled, lie between the inner two.
_FAR_BELOW, _BELOW, _ABOVE, _FAR_ABOVE = 0.025, 0.08, 25, 40
# Mortality rises over these ages in any population; at higher ones, data are thin and tables end in many ways.
_ADULT_AGES = range(40, 96)
# A fall over fewer ages than this may be noise in crude rates.
_CLEAR_TREND = 15
# Neighbouring adult ages differ by a tenth; by this factor, it is a slip of the pen.
_OUTLIER = 3


class Doubt(NamedTuple):
    text: str
    # True if no life table is like this; False if few are.
    grave: bool
    about_units: bool = False


def _usual(age: int) -> float:
    """A round Makeham law: 1% at 65, doubling every seven years."""
    return min(0.0005 + 0.01 * math.exp(0.1 * (min(age, 120) - 65)), 0.5)


def doubts(rates: Mapping[int, float]) -> list[Doubt]:
    """What speaks against the whole being a life table, gravest first."""
    return sorted([*_level(rates), *_slope(rates)], key=lambda doubt: not doubt.grave)


def _level(rates: Mapping[int, float]) -> Iterator[Doubt]:
    for age, rate in rates.items():
        if not 0 <= rate <= 1:
            yield Doubt(f"{rate:g} at age {age} is no probability", True, rate > 1)
            return
    # A 1 closes a table at any age.
    lived = {age: rate for age, rate in sorted(rates.items()) if 10 <= age < _ADULT_AGES.stop and rate < 1}
    if not lived:
        return
    for oldest, most in ((70, 0.1), (90, 0.5)):
        lowest = min((rate for age, rate in lived.items() if age <= oldest), default=0)
        if lowest > most:
            text = f"even its lowest rate up to age {oldest} is {lowest:g}, which looks like per cent or like factors"
            yield Doubt(text, True, True)
            return
    # A flat rate is chosen on purpose; a life table's shape at another level is one in other units.
    rising = lived[max(lived)] > 1.5 * lived[min(lived)]
    multiple = statistics.median(rate / _usual(age) for age, rate in lived.items())
    if multiple > _ABOVE:
        text = f"its rates are {multiple:.0f} times the usual ones, which looks like per cent"
        yield Doubt(text, rising and multiple > _FAR_ABOVE, True)
    elif 0 < multiple < _BELOW and len(set(lived.values())) > 1:
        text = f"its rates are 1/{1 / multiple:.0f} of the usual ones, as if monthly, of one cause, or in other units"
        yield Doubt(text, rising and multiple < _FAR_BELOW, True)


def _slope(rates: Mapping[int, float]) -> Iterator[Doubt]:
    ages = [age for age in sorted(rates) if age in _ADULT_AGES and rates[age] < 1]
    if len(ages) < 5:
        return
    third = len(ages) // 3
    young, old = (statistics.median(rates[age] for age in part) for part in (ages[:third], ages[-third:]))
    clear = ages[-1] - ages[0] >= _CLEAR_TREND
    if old < young:
        text = "its rates fall with age, as those of an improvement scale, of remarriage or of survival do"
        yield Doubt(text, clear and old < 0.8 * young)
    elif ages[-1] - ages[0] >= 2 * _CLEAR_TREND and young < old < 1.2 * young:
        yield Doubt("its rates hardly rise with age", False)


def outliers(rates: Mapping[int, float], youngest: int) -> list[Doubt]:
    """Rates from that age on that are out of line with the age before."""
    steps = [
        f"from {rates[before]:g} at age {before} to {rates[age]:g}"
        for before, age in itertools.pairwise(sorted(rates))
        if age == before + 1 and age >= max(youngest, _ADULT_AGES.start) and rates[age] < 1
        if max(rates[before], rates[age]) > _OUTLIER * min(rates[before], rates[age])
    ]
    return [Doubt(f"its rates jump {', and '.join(steps[:3])}", False)] if steps else []
