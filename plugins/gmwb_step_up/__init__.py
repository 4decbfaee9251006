"""The step-up and bonus riders."""

from gmwb_core import Component, hookimpl

from ._riders import Bonus, StepUp

__all__ = ["Bonus", "StepUp"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [StepUp, Bonus]
