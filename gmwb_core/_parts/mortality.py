"""Mortality: sources of yearly death probabilities, and survival between two times."""

import abc
import functools
import itertools
import math
from collections.abc import Sequence
from typing import ClassVar

import attrs

from .._base.component import Component
from .._base.keys import key
from .rules import INSTANT


@attrs.frozen(kw_only=True)
class Mortality(Component, abc.ABC):
    """A source of death probabilities. A table without `kind` picks the source whose kind is one of its keys."""

    role: ClassVar[str] = "mortality"
    # False if the probabilities go by policy year, not by whole age.
    by_age: ClassVar[bool] = True

    age: float = key("The holder's age at inception.", at_least=0, at_most=120, usual=(15, 100))
    multiplier: float = key("Scales the force of mortality.", 1.0, at_least=0, at_most=20, usual=(0, 5))

    @abc.abstractmethod
    def probabilities(self, years: int) -> Sequence[float]:
        """That many one-year death probabilities from `age` on. It may stop early after a probability of 1."""

    @property
    def contract_age(self) -> float:
        """The age at inception that the contract's rules go by."""
        return self.age

    @functools.cached_property
    def _read(self) -> dict[int, Sequence[float]]:
        return {}

    def death_probabilities(self, times: Sequence[float]) -> list[float]:
        """For each pair of successive times since inception, the chance that one alive at the first dies between."""
        offset = self.age % 1 if self.by_age else 0.0
        years = math.ceil(times[-1] + offset - INSTANT)
        if years not in self._read:
            self._read[years] = self.probabilities(years)
        yearly = list(self._read[years])
        if len(yearly) < years and 1 not in yearly:
            self.refuse(self.kind, f"has {len(yearly)} yearly probabilities, but the contract needs {years}")
        yearly += [1.0] * (years - len(yearly))
        return [self._dying(yearly, start + offset, end + offset) for start, end in itertools.pairwise(times)]

    def _dying(self, yearly: Sequence[float], start: float, end: float) -> float:
        survival = 1.0
        for year in range(math.floor(start + INSTANT), math.ceil(end - INSTANT)):
            survival *= (1 - yearly[year]) ** (self.multiplier * (min(end, year + 1) - max(start, year)))
        return 1 - survival
