"""A grid of volatilities or prices. Every figure is used, so one that cannot be right is refused."""

import datetime
import re
from typing import NoReturn

import numpy as np

from gmwb_core import Array, Model
from gmwb_core.tables import Table, plain_name

from . import black
from .grid_file import Cell, Layout, expiries_of, layout_of
from .market import DAYS_A_YEAR, Quotes, carried
from .titles import dates_in, listing, settle, spots_in, titles_above

# Limits on the median volatility of a grid, and on any one.
_LEAST_TYPICAL, _MOST_TYPICAL, _MOST_VOLATILITY = 0.01, 2.0, 5.0
# The median strike lies within this factor of the spot.
_NEAR = 2.5
_PER_CENT = re.compile(r"%|per ?cent", re.IGNORECASE)


def read_grid(table: Table, model: Model, spot: float | None, date: datetime.date | None, holds: str) -> Quotes:
    """`holds` is "volatility", "call" or "put"."""
    layout = layout_of(table)
    cells, titles = layout.cells, titles_above(table, layout.header)
    if not cells:
        table.refuse("has no quotes")
    spot = settle(table, "spot", spot, spots_in(table, titles))
    years_to, date = _years(table, layout, titles, date)
    years = np.array([years_to[cell.expiry] for cell in cells])
    forwards, discounts = carried(model, spot, years)
    for cell in layout.forwards:
        forward = table.number(cell.row, cell.place)
        own = years == years_to[cell.expiry]
        if not (np.abs(np.log(max(forward, 1e-300) / forwards[own])) < np.log(_NEAR)).all():
            table.refuse(f"has a forward of {forward:g} at {cell.expiry}, far from the spot of {spot:g}", cell.row.line)
        forwards[own] = forward
    strikes = _strikes(table, layout, titles, spot, forwards)
    seen: dict[tuple[float, float], Cell] = {}
    for cell, option in zip(cells, zip(years.tolist(), strikes.tolist(), strict=True), strict=True):
        if seen.setdefault(option, cell) is not cell:
            _refuse(table, cell, f"repeats the strike and expiry of line {seen[option].row.line}")

    figures = np.array([table.number(cell.row, cell.place) for cell in cells])
    is_call = strikes >= forwards if holds == "volatility" else np.full(len(cells), holds == "call")
    terms = (is_call, forwards, strikes, years, discounts)
    if holds == "volatility":
        volatilities = _as_volatilities(table, layout, titles, figures)
        prices = black.price(*terms, volatilities)
    else:
        prices, volatilities = figures, black.implied_volatility(*terms, figures)
        _check_prices(table, cells, holds, volatilities, *black.bounds(is_call, forwards, strikes, discounts))
    _note_falling_variance(table, cells, years, np.log(strikes / forwards), volatilities**2 * years)
    return Quotes(years, strikes, forwards, discounts, is_call, prices, volatilities, spot, date, {}, (*table.notes,))


def _refuse(table: Table, cell: Cell, cause: str) -> NoReturn:
    table.refuse(f"'{cell.row.cell(cell.place)}' at {cell.strike} and {cell.expiry} {cause}", cell.row.line)


def _years(
    table: Table, layout: Layout, titles: list[str], date: datetime.date | None
) -> tuple[dict[str, float], datetime.date | None]:
    """The years to each expiry, and the quotes' date if it is needed or given."""
    expiries, years = expiries_of(table, layout, titles), {}
    if any(isinstance(expiry, datetime.date) for expiry in expiries.values()):
        date = settle(table, "date", date, dates_in([*titles, layout.strike_heading]))
    for text, expiry in expiries.items():
        years[text] = expiry if isinstance(expiry, float) else (expiry - (date or expiry)).days / DAYS_A_YEAR
        if not years[text] > 0:
            table.refuse(f"has the expiry {text}, which is not after the quotes' date{f', {date}' if date else ''}")
    return years, date


def _strikes(table: Table, layout: Layout, titles: list[str], spot: float, forwards: Array) -> Array:
    """Strikes, moneyness or moneyness in per cent: what the heading says, or else the one that lies near the spot."""
    heading = plain_name(layout.strike_heading or " ".join(titles[-1:]))
    if re.search(r"delta|log|ln\(|(?:\b[sf]|spot|forward)/(?:k|strike)", heading):
        table.refuse(
            "is by delta, log-moneyness or spot over strike, which are not read; give strikes or strike / spot"
        )
    numbers = np.array([_strike_number(table, cell) for cell in layout.cells])
    levels = forwards if re.search(r"forward|fwd|k/f", heading) else np.full(len(numbers), spot)
    readings = {"strikes": numbers, "moneyness": numbers * levels, "moneyness in per cent": numbers * levels / 100}
    at_the_money = np.isnan(numbers)
    if at_the_money.all():
        return levels.copy()
    fits = [name for name, own in readings.items() if 1 / _NEAR < np.nanmedian(own) / spot < _NEAR]
    relative = re.search(r"moneyness|k/[sf]|spot|forward|fwd|%", heading) or any("%" in c.strike for c in layout.cells)
    absolute = not relative and re.search(r"strike|^k\b", heading)
    if relative:
        fits = [name for name in fits if name != "strikes"]
    elif absolute and "strikes" in fits:
        fits = ["strikes"]
    span = f"{np.nanmin(numbers):g} to {np.nanmax(numbers):g}"
    if not fits:
        table.refuse(f"runs from {span}, which is neither moneyness nor strikes near the spot of {spot:g}")
    if not np.allclose(readings[fits[0]], readings[fits[-1]], equal_nan=True):
        table.refuse(f"runs from {span}, which could be {' or '.join(fits)}; head them 'strike' or 'moneyness'")
    if not relative and fits[0] != "strikes":
        table.note(f"runs from {span}, which is taken as {fits[0]}, since the spot is {spot:g}")
    return np.where(at_the_money, levels, readings[fits[0]])


def _strike_number(table: Table, cell: Cell) -> float:
    """NaN stands for at the money."""
    if plain_name(cell.strike) == "atm":
        return np.nan
    try:
        number = table.spelling.number(cell.strike)
    except ValueError as error:
        table.refuse(f"strike: {error}", cell.row.line)
    if number <= 0:
        table.refuse(f"has {cell.strike} for a strike or moneyness, which must be above 0", cell.row.line)
    return number


def _as_volatilities(table: Table, layout: Layout, titles: list[str], figures: Array) -> Array:
    bare = np.array(["%" not in cell.row.cell(cell.place) for cell in layout.cells])
    if bare.any() and np.median(figures[bare]) > _MOST_TYPICAL:
        about_figures = [layout.figure_heading, *(title for title in titles if "vol" in title.casefold())]
        if not any(map(_PER_CENT.search, about_figures)):
            table.refuse(
                f"has volatilities around {np.median(figures[bare]):g}, which look like per cent; write decimals (0.2) "
                'or add the sign (20%). If they are prices, set calibration.cells to "call" or "put"'
            )
        table.note("says that its volatilities are in per cent, and is read so")
        figures = np.where(bare, figures / 100, figures)
    for cell, figure in zip(layout.cells, figures, strict=True):
        if figure <= 0:
            _refuse(table, cell, "is no volatility, which is above 0; leave the cell empty if there is no quote")
        if figure > _MOST_VOLATILITY:
            _refuse(table, cell, f"is a volatility above {_MOST_VOLATILITY:.0%}; is it per cent for a decimal?")
    if np.median(figures) < _LEAST_TYPICAL:
        table.refuse(f"has volatilities around {np.median(figures):.3%}, too low to be meant; 20% is 0.2")
    return figures


def _check_prices(table: Table, cells: list[Cell], kind: str, volatilities: Array, floor: Array, cap: Array) -> None:
    advice = "check calibration.cells and spot, and the model's rate and dividend_yield"
    if len(outside := np.flatnonzero(~(volatilities > 0))):
        first = outside[0]
        limits = f"{floor[first]:.6g} to {cap[first]:.6g}"
        count = f"{len(outside)} of {len(cells)} prices are"
        _refuse(table, cells[first], f"is outside the bounds of a {kind}'s price, {limits} ({count}); {advice}")
    if not _LEAST_TYPICAL < np.median(volatilities) < _MOST_TYPICAL:
        table.refuse(f"has {kind} prices that imply volatilities around {np.median(volatilities):.2%}; {advice}")


def _note_falling_variance(table: Table, cells: list[Cell], years: Array, moneyness: Array, variances: Array) -> None:
    """No model fits a calendar arbitrage. It is judged at the forward, where quotes are firmest."""
    before, falls = 0.0, []
    for time in np.unique(years):
        own = np.flatnonzero(years == time)
        own = own[np.argsort(moneyness[own])]
        variance = float(np.interp(0, moneyness[own], variances[own]))
        if len(own) * len(np.unique(years)) == len(years) or moneyness[own[0]] <= 0 <= moneyness[own[-1]]:
            if variance < before:
                falls.append(cells[own[0]].expiry)
            before = variance
    if falls:
        table.note(f"has total variance at the money that falls with time, at {listing(falls)}; no model can fit that")
