"""The valuation of whole books of policies."""

from collections.abc import Callable

from gmwb_core import Component, hookimpl

from ._gan_valdez import GanValdez
from ._readers import KeyColumns, Listing, PolicyReader, Reading
from ._run import value_book, value_book_file
from ._settings import BookSettings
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


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [KeyColumns, GanValdez]


@hookimpl
def gmwb_commands() -> list[Callable[..., int | None]]:
    from ._commands import book

    return [book]
