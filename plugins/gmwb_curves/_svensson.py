"""Svensson's curve: f(t) = b0 + b1 exp(-t/tau1) + b2 (t/tau1) exp(-t/tau1) + b3 (t/tau2) exp(-t/tau2)."""

import functools
import math
from collections.abc import Iterable
from typing import ClassVar, NoReturn

import attrs

from gmwb_core import InputError, key

from ._reading import HIGHEST_RATE, SVENSSON_KEYS, FileCurve, Fit, read_svensson

# Every fit covers these maturities. Others are judged only where a contract needs them.
_FITTED_YEARS = range(1, 8)
_LOWEST_PEAK = 0.002  # no market's whole curve has been this near zero, but decimals read as per cent are
_PRINTED_TOLERANCE = 2e-4


@attrs.frozen(kw_only=True)
class Svensson(FileCurve):
    """Six parameters, given here as decimals or read from a file that has the betas in per cent, as the ECB's do."""

    kind: ClassVar[str] = "svensson"

    beta0: float | None = key("The long forward rate.", None, unit="decimal")
    beta1: float | None = key("The short rate less beta0.", None, unit="decimal")
    beta2: float | None = key("The first hump.", None, unit="decimal")
    beta3: float | None = key("The second hump.", None, unit="decimal")
    tau1: float | None = key("The time of the first hump.", None, above=0)
    tau2: float | None = key("The time of the second; above 0, unless beta3 is 0.", None)

    def check(self) -> None:
        for name in SVENSSON_KEYS:
            if (getattr(self, name) is None) == (self.file is None):
                self.refuse(name, "give either all six parameters, or file and date")
        if self.file is None and self.date is not None:
            self.refuse("date", "has no effect without model.rate.file")
        fit = self._fit.parameters
        for name in ("tau1", "tau2") if fit["beta3"] else ("tau1",):
            if fit[name] <= 0:
                self._refuse_fit(name, f"{name} must be above 0, but is {fit[name]:g}")
        self._check_rates(_FITTED_YEARS)
        if self.file and max(abs(self._zero_rate(years)) for years in range(1, 31)) < _LOWEST_PEAK:
            self._refuse_fit("file", "the betas look like decimals, but a file must have them in per cent")

    @functools.cached_property
    def _fit(self) -> Fit:
        if self.file is None:
            return Fit({name: getattr(self, name) for name in SVENSSON_KEYS}, {}, [])
        return read_svensson(self.file, self.source())

    def _refuse_fit(self, name: str, cause: str) -> NoReturn:
        if self.file:
            raise InputError(f"{self.file}: {cause}")
        self.refuse(name, cause)

    def _zero_rate(self, years: float) -> float:
        return self.integral(years) / years

    def _check_rates(self, maturities: Iterable[float]) -> None:
        """Betas of hundreds of per cent may cancel, so only the rates that they give can be judged."""
        for years in maturities:
            if not abs(rate := self._zero_rate(years)) <= HIGHEST_RATE:
                cause = f"the parameters give a zero rate of {rate:.0%} at {years:g} years, which is out of range"
                largest = max(SVENSSON_KEYS[:4], key=lambda name: abs(self._fit.parameters[name]))
                self._refuse_fit(largest, cause + ("" if self.file else "; betas are decimals, so 3% is 0.03"))

    def cover(self, years: float) -> str | None:
        self._check_rates([*range(1, math.ceil(years)), years] if years > 0 else [])
        return None

    def input_notes(self) -> list[str]:
        notes = [*super().input_notes(), *self._fit.notes]
        for years, printed in self._fit.zero_rates.items():
            if years and abs((rate := self._zero_rate(years)) - printed) > _PRINTED_TOLERANCE:
                cause = f"the parameters give {rate:.3%} at {years:g} years, but the file prints {printed:.3%}"
                return [*notes, f"{self.file}: {cause}. The parameters are used."]
        return notes

    def integral(self, years: float) -> float:
        level, slope, first, second, tau1, tau2 = self._fit.parameters.values()
        return (
            level * years
            - slope * tau1 * math.expm1(-years / tau1)
            + first * _hump(years, tau1)
            + (second * _hump(years, tau2) if second else 0)
        )


def _hump(years: float, tau: float) -> float:
    return -tau * math.expm1(-years / tau) - years * math.exp(-years / tau)
