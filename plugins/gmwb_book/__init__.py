"""The valuation of whole books of policies."""

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gmwb_core import Component, hookimpl

from ._gan_valdez import GanValdez
from ._readers import KeyColumns, Listing, PolicyReader, Reading
from ._settings import BookSettings

if TYPE_CHECKING:
    from ._run import value_book, value_book_file
    from ._summary import BookSummary

__all__ = [
    "BookSettings",
    "BookSummary",
    "GanValdez",
    "KeyColumns",
    "Listing",
    "PolicyReader",
    "Reading",
    "value_book",
    "value_book_file",
]

GMWB_INTERFACE = 1


def __getattr__(name: str) -> Any:
    """Load the rest on first use, as every command imports this module."""
    for home in ("._summary", "._run") if name in __all__ else ():
        if hasattr(module := importlib.import_module(home, __name__), name):
            return getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [KeyColumns, GanValdez]


@hookimpl
def gmwb_commands() -> list[Callable[..., int | None]]:
    from ._check import check
    from ._commands import book

    return [book, check]
