"""Curves through quoted rates. Between maturities the forward rate is constant, and after the last it stays so."""

import abc
import bisect
import functools
import itertools
import math
from typing import ClassVar, Literal

import attrs
import numpy as np

from gmwb_core import key

from ._figures import LONGEST
from ._headings import PAR, ZERO, Series
from ._reading import HIGHEST_RATE, FileCurve, Quote, Quotes, read_quotes

_PERIODS = {"annual": 1, "half-yearly": 2}
_UNUSUAL_RATE = 0.2
# Neighbouring rates this far apart, in ratio and in difference, suggest a slipped decimal point.
_SLIP_RATIO, _SLIP_GAP = 30, 0.015


@attrs.frozen(kw_only=True)
class _Pillars(FileCurve):
    extrapolation: Literal["flat-forward", "flat-zero", "refuse"] = key(
        "Beyond the last maturity: keep the last forward rate, keep the last zero rate, or stop.", "flat-forward"
    )

    @abc.abstractmethod
    def _read(self) -> Quotes:
        """The quotes as they are given."""

    @abc.abstractmethod
    def _in_percent(self) -> bool:
        """Whether the quotes without a unit of their own are in per cent."""

    @functools.cached_property
    def _given(self) -> Quotes:
        return self._read()

    def _rates(self) -> tuple[list[float], list[float]]:
        """The maturities above zero, and their rates as decimals."""
        quotes = self._given.quotes
        quotes = quotes[1:] if quotes and quotes[0].years == 0 else quotes
        times = [quote.years for quote in quotes]
        self._check_times("file" if self.file else "times", times)
        return times, [quote.decimal(self._in_percent()) for quote in quotes]

    def input_notes(self) -> list[str]:
        where, notes = self.file or "model.rate", []
        if self._given.quotes[0].years == 0:
            notes.append(
                f"{where}: the rate at maturity 0 discounts nothing and is left out. "
                "If the maturities only count the rows from 0, they are each one too low."
            )
        for (earlier, first), (later, second) in itertools.pairwise(zip(*self._rates(), strict=True)):
            low, high = sorted([abs(first), abs(second)])
            if high > _SLIP_RATIO * low and high - low > _SLIP_GAP:
                notes.append(
                    f"{where}: the rate goes from {first:.3%} at {earlier:g} years to {second:.3%} at {later:g}; "
                    "check that both have the same unit."
                )
        return [*super().input_notes(), *self._given.notes, *notes]

    @abc.abstractmethod
    def _integrals(self) -> tuple[list[float], list[float]]:
        """The maturities, and minus the log of the bond price at each."""

    @functools.cached_property
    def _pillars(self) -> tuple[list[float], list[float]]:
        times, integrals = self._integrals()
        return [0.0, *map(float, times)], [0.0, *map(float, integrals)]

    def check(self) -> None:
        _ = self._pillars

    def _check_times(self, name: str, times: list[float]) -> None:
        where = f"{self.file}: " if self.file else ""
        for earlier, later in itertools.pairwise(times):
            if later <= earlier:
                self.refuse(name, f"{where}maturities must rise, but {later:g} follows {earlier:g}")
        if not times or times[0] < 0 or times[-1] > LONGEST:
            self.refuse(name, f"{where}maturities must be years, above 0 and up to {LONGEST}")

    def integral(self, years: float) -> float:
        times, integrals = self._pillars
        if years <= times[-1]:
            base = (end := bisect.bisect_left(times, years, 1)) - 1
        else:
            base, end = 0 if self.extrapolation == "flat-zero" else -2, -1
        slope = (integrals[end] - integrals[base]) / (times[end] - times[base])
        return float(integrals[base] + (years - times[base]) * slope)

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
    column: str | int | None = key("The curve's heading, position from 1 or series, where the file has several.", None)
    compounding: Literal["auto", "continuous", "annual", "half-yearly"] = key(
        "Of the rates. `auto` is what the file's codes or headings show, and else continuous.", "auto"
    )
    units: Literal["auto", "decimal", "percent"] = key(
        "Of the rates that carry no per cent sign. `auto` is what the file shows, and else decimal.", "auto"
    )

    def _read(self) -> Quotes:
        if self.file is not None and self.times is None and self.rates is None:
            return read_quotes(self.file, self.source(), self.column, ZERO)
        if self.times is None or self.rates is None or self.file or self.column or self.date:
            self.refuse("times", "give either times and rates, or a file with its column or date")
        if len(self.times) != len(self.rates):
            self.refuse("rates", f"has {len(self.rates)} entries, but times has {len(self.times)}")
        return Quotes([Quote(*pair, False) for pair in zip(self.times, self.rates, strict=True)], Series(), [])

    def _published(self) -> dict[str, str]:
        """The keys as the file's publisher or headings would set them."""
        series = self._given.series
        stated = {"units": {0.01: "percent", 1: "decimal"}.get(series.scale or 0), "compounding": series.compounding}
        return {name: setting for name, setting in stated.items() if setting}

    def _setting(self, name: str, otherwise: str) -> str:
        own: str = getattr(self, name)
        return self._published().get(name, otherwise) if own == "auto" else own

    def _in_percent(self) -> bool:
        return self._setting("units", "decimal") == "percent"

    def input_notes(self) -> list[str]:
        notes, publisher = super().input_notes(), self._given.series.publisher
        source, published = publisher or "its headings", self._published()
        if all(quote.marked for quote in self._given.quotes):
            published.pop("units", None)
        for name, theirs in published.items():
            if (own := getattr(self, name)) not in ("auto", theirs):
                notes.append(f'{self.file}: model.rate.{name} is "{own}", but according to {source} it is "{theirs}".')
            elif own == "auto" and theirs not in ("decimal", "continuous"):
                notes.append(f'{self.file}: read with {name} = "{theirs}", according to {source}.')
        if publisher and "compounding" not in published and self.compounding == "auto":
            notes.append(
                f"{self.file}: the rates are taken as continuously compounded. "
                f'If they are {publisher}\'s, set model.rate.compounding = "annual".'
            )
        if self._like_discount_factors():
            notes.append(f"{self.file or 'model.rate.rates'}: these look like discount factors, but are read as rates.")
        unmarked = [abs(quote.rate) for quote in self._given.quotes if not quote.marked]
        if self.units == "auto" and "units" not in published and max(unmarked, default=0) > _UNUSUAL_RATE:
            notes.append(
                f"{self.file or 'model.rate.rates'}: {max(unmarked):g} is taken as {max(unmarked):.0%} a year. "
                'If the rates are in per cent, set model.rate.units = "percent".'
            )
        return notes

    def _like_discount_factors(self) -> bool:
        """Whether the figures fall from near 1, as the prices of bonds do."""
        figures = [quote.rate for quote in self._given.quotes]
        return len(figures) > 2 and 0.9 < figures[0] <= 1 and all(a > b > 0 for a, b in itertools.pairwise(figures))

    def _integrals(self) -> tuple[list[float], list[float]]:
        times, rates = self._rates()
        where, largest = f"{self.file}: " if self.file else "", max(map(abs, rates))
        if largest > HIGHEST_RATE and self._like_discount_factors():
            self.refuse("rates", f"{where}these look like discount factors; if they are rates, set units")
        if largest > HIGHEST_RATE:
            advice = '; if the rates are in per cent, set units = "percent"' if not self._in_percent() else ""
            self.refuse("units", f"{where}a rate of {largest:.0%} a year is out of range{advice}")
        if self._in_percent() and 0 < largest < 0.001:
            self.refuse("units", f'{where}no rate reaches 0.1%; if they are decimals, set units = "decimal"')
        periods = _PERIODS.get(self._setting("compounding", "continuous"))
        continuous = [periods * math.log1p(rate / periods) for rate in rates] if periods else rates
        return times, [time * rate for time, rate in zip(times, continuous, strict=True)]


@attrs.frozen(kw_only=True)
class ParCurve(_Pillars):
    """Half-yearly par yields in per cent, as the US Treasury publishes them.

    Par yields are interpolated linearly to every half year and bootstrapped. Bills pay once, with simple interest.
    """

    kind: ClassVar[str] = "par-curve"

    column: str | int | None = key("The curve's heading, position from 1 or series, where the file has several.", None)

    def _read(self) -> Quotes:
        source = self.source()
        return read_quotes(source.path, source, self.column, PAR)

    def _in_percent(self) -> bool:
        return True

    def _integrals(self) -> tuple[list[float], list[float]]:
        quoted_times, yields = self._rates()
        if not 0.001 <= max(map(abs, yields)) <= HIGHEST_RATE:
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
