"""One case under every solver."""

from collections.abc import Callable

from gmwb_core import hookimpl

from ._comparison import Comparison, Run, compare

__all__ = ["Comparison", "Run", "compare"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_commands() -> list[Callable[..., int | None]]:
    from . import _commands

    return [_commands.compare]
