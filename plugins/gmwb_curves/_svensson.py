"""Svensson's curve: f(t) = b0 + b1 exp(-t/tau1) + b2 (t/tau1) exp(-t/tau1) + b3 (t/tau2) exp(-t/tau2)."""

import functools
import math
from typing import ClassVar

import attrs

from gmwb_core import InputError, key

from ._reading import SVENSSON_KEYS, FileCurve, read_svensson


@attrs.frozen(kw_only=True)
class Svensson(FileCurve):
    """Six parameters, given here as decimals or read from a file that has the betas in per cent, as the ECB's do."""

    kind: ClassVar[str] = "svensson"

    beta0: float | None = key("The long forward rate.", None, at_least=-0.3, at_most=0.4, unit="decimal")
    beta1: float | None = key("The short rate less beta0.", None, at_least=-0.4, at_most=0.4, unit="decimal")
    beta2: float | None = key("The first hump.", None, at_least=-1, at_most=1, unit="decimal")
    beta3: float | None = key("The second hump.", None, at_least=-1, at_most=1, unit="decimal")
    tau1: float | None = key("The time of the first hump.", None, above=0)
    tau2: float | None = key("The time of the second.", None, above=0)

    def check(self) -> None:
        for name in SVENSSON_KEYS:
            if (getattr(self, name) is None) == (self.file is None):
                self.refuse(name, "give either all six parameters, or file and date")
        if self.file is None and self.date is not None:
            self.refuse("date", "has no effect without model.rate.file")
        _ = self._parameters

    @functools.cached_property
    def _parameters(self) -> tuple[float, ...]:
        if self.file is None:
            return tuple(getattr(self, name) for name in SVENSSON_KEYS)
        read = read_svensson(self.file, self.source())
        if max(abs(read[name]) for name in SVENSSON_KEYS[:4]) < 0.002:
            raise InputError(f"{self.file}: the betas look like decimals, but a file must have them in per cent")
        try:
            return Svensson(**read)._parameters  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"{self.file}: {error}") from None

    def integral(self, years: float) -> float:
        level, slope, first, second, tau1, tau2 = self._parameters
        return (
            level * years
            - slope * tau1 * math.expm1(-years / tau1)
            + first * _hump(years, tau1)
            + second * _hump(years, tau2)
        )


def _hump(years: float, tau: float) -> float:
    return -tau * math.expm1(-years / tau) - years * math.exp(-years / tau)
