"""The hooks by which a plugin brings its parts. A plugin is a module named in the entry point group `gmwb`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from ._base.component import Component

# A plugin states the version that it was written for as `GMWB_INTERFACE`.
INTERFACE_VERSION = 1

hookimpl = pluggy.HookimplMarker("gmwb")
_hookspec = pluggy.HookspecMarker("gmwb")


@_hookspec
def gmwb_components() -> "Iterable[type[Component]]":
    """The component classes of this plugin: contracts, riders, models, behaviours, solvers and so on."""
    return ()


@_hookspec
def gmwb_commands() -> Iterable[Callable[..., int | None]]:
    """Functions that become `gmwb NAME` commands, with options made from their signatures by cyclopts."""
    return ()
