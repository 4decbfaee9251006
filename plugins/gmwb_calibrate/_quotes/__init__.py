"""Option quotes from users' files: a chain, which is filtered, or a grid, which is used whole."""

import datetime
from pathlib import Path

from gmwb_core import Model
from gmwb_core.tables import Table

from . import black
from .chain_file import is_chain_header, read_chain
from .filtering import filtered
from .grid import read_grid
from .market import Quotes

__all__ = ["Quotes", "black", "read_quotes"]


def read_quotes(
    path: Path,
    model: Model,
    *,
    spot: float | None = None,
    date: datetime.date | None = None,
    cells: str = "volatility",
    sheet: str | None = None,
) -> Quotes:
    """The quotes to fit. The model gives the rates and dividends where the file implies no forward."""
    table = Table(Path(path), sheet)
    header, rows = table.below(is_chain_header)
    if header is None:
        return read_grid(table, model, spot, date, cells)
    if cells != "volatility":
        table.note("is a chain, so calibration.cells is not used")
    return filtered(table, read_chain(table, header, rows, spot, date), model)
