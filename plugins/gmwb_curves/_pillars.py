"""Curves through quoted rates. Between maturities the forward rate is constant, and after the last it stays so."""

import abc
import functools
import itertools
import math
from typing import ClassVar, Literal

import attrs
import numpy as np

from gmwb_core import Array, key

from ._reading import FileCurve, read_quotes

_HIGHEST_RATE = 0.4
_LONGEST = 200


@attrs.frozen(kw_only=True)
class _Pillars(FileCurve):
    extrapolation: Literal["flat-forward", "flat-zero", "refuse"] = key(
        "Beyond the last maturity: keep the last forward rate, keep the last zero rate, or stop.", "flat-forward"
    )

    @abc.abstractmethod
    def _integrals(self) -> tuple[list[float], list[float]]:
        """The maturities, and minus the log of the bond price at each."""

    @functools.cached_property
    def _pillars(self) -> tuple[Array, Array]:
        times, integrals = self._integrals()
        return np.append(0.0, times), np.append(0.0, integrals)

    def check(self) -> None:
        _ = self._pillars

    def _check_times(self, name: str, times: list[float]) -> None:
        where = f"{self.file}: " if self.file else ""
        for earlier, later in itertools.pairwise(times):
            if later <= earlier:
                self.refuse(name, f"{where}maturities must rise, but {later:g} follows {earlier:g}")
        if not times or times[0] < 0 or times[-1] > _LONGEST:
            self.refuse(name, f"{where}maturities must be years, above 0 and up to {_LONGEST}")

    def integral(self, years: float) -> float:
        times, integrals = self._pillars
        if years <= times[-1]:
            return float(np.interp(years, times, integrals))
        base = 0 if self.extrapolation == "flat-zero" else -2
        return float(
            integrals[-1] + (years - times[-1]) * (integrals[-1] - integrals[base]) / (times[-1] - times[base])
        )

    def cover(self, years: float) -> str | None:
        last = self._pillars[0][-1]
        if years <= last + 1e-9:
            return None
        shortfall = f"ends at {last:g} years and the contract runs for {years:g}"
        if self.extrapolation == "refuse":
            self.refuse("extrapolation", f'the curve {shortfall}; set "flat-forward" or "flat-zero" to extend it')
        forward = self.integral(last + 1) - self.integral(last)
        held = "zero" if self.extrapolation == "flat-zero" else "forward"
        return (
            f"The curve {shortfall}. It is extrapolated at its last {held} rate, {forward:.3%} "
            "(model.rate.extrapolation)."
        )


@attrs.frozen(kw_only=True)
class ZeroCurve(_Pillars):
    """Zero-coupon rates by maturity, listed here or read from a file."""

    kind: ClassVar[str] = "zero-curve"

    times: tuple[float, ...] | None = key("Maturities in years.", None, at_least=0)
    rates: tuple[float, ...] | None = key("The zero rate of each.", None)
    column: str | None = key("The curve's column, where the file has several.", None)
    compounding: Literal["continuous", "annual"] = key("Of the rates.", "continuous")
    units: Literal["decimal", "percent"] = key("Of the rates that carry no per cent sign.", "decimal")

    def _quoted(self) -> tuple[list[float], list[float]]:
        percent = self.units == "percent"
        if self.file is not None and self.times is None and self.rates is None:
            quotes = read_quotes(self.file, self.source(), self.column)
            quotes = list(dict.fromkeys(quotes))
            return [quote.years for quote in quotes], [quote.decimal(percent) for quote in quotes]
        if self.times is None or self.rates is None or self.file or self.column or self.date:
            self.refuse("times", "give either times and rates, or a file with its column or date")
        if len(self.times) != len(self.rates):
            self.refuse("rates", f"has {len(self.rates)} entries, but times has {len(self.times)}")
        return list(self.times), [rate / 100 if percent else rate for rate in self.rates]

    def _integrals(self) -> tuple[list[float], list[float]]:
        times, rates = self._quoted()
        if times[0] == 0:
            times, rates = times[1:], rates[1:]
        self._check_times("file" if self.file else "times", times)
        where, largest = f"{self.file}: " if self.file else "", max(map(abs, rates))
        if largest > _HIGHEST_RATE:
            advice = '; if the rates are in per cent, set units = "percent"' if self.units == "decimal" else ""
            self.refuse("units", f"{where}a rate of {largest:.0%} a year is out of range{advice}")
        if self.units == "percent" and 0 < largest < 0.001:
            self.refuse("units", f'{where}no rate reaches 0.1%; if they are decimals, set units = "decimal"')
        continuous = rates if self.compounding == "continuous" else map(math.log1p, rates)
        return times, [time * rate for time, rate in zip(times, continuous, strict=True)]


@attrs.frozen(kw_only=True)
class ParCurve(_Pillars):
    """Half-yearly par yields in per cent, as the US Treasury publishes them.

    Par yields are interpolated linearly to every half year and bootstrapped. Bills pay once, with simple interest.
    """

    kind: ClassVar[str] = "par-curve"

    def _integrals(self) -> tuple[list[float], list[float]]:
        source = self.source()
        quotes = read_quotes(source.path, source, None)
        quoted_times, yields = [quote.years for quote in quotes], [quote.decimal(True) for quote in quotes]
        self._check_times("file", quoted_times)
        if not 0.001 <= max(map(abs, yields)) <= _HIGHEST_RATE:
            self.refuse("file", f"{self.file}: yields must be in per cent, but the largest is {100 * max(yields):g}")
        prices = {t: 1 / (1 + rate * t) for t, rate in zip(quoted_times, yields, strict=True) if 0 < t < 0.5 - 1e-9}
        annuity = 0.0
        for half_years in range(1, math.floor(2 * quoted_times[-1] + 1e-9) + 1):
            coupon = float(np.interp(half_years / 2, quoted_times, yields)) / 2
            price = prices[half_years / 2] = (1 - coupon * annuity) / (1 + coupon)
            if price <= 0:
                self.refuse(
                    "file", f"{self.file}: these yields give no positive bond price at {half_years / 2:g} years"
                )
            annuity += price
        return list(prices), [-math.log(price) for price in prices.values()]
