"""Taxation and the holder's subjective value."""

from gmwb_core import Component, hookimpl

from ._rider import Tax

__all__ = ["Tax"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [Tax]
