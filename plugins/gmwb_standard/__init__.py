"""The GMWB contract, its usual riders and the behaviours."""

from gmwb_core import Component, hookimpl

from ._behaviours import Mixed, Optimal, Static
from ._contract import GMWB
from ._death_benefit import DeathBenefit
from ._deferral import Deferral
from ._ratchet import Ratchet
from ._rule import Rule
from ._surrender import Surrender

__all__ = ["GMWB", "DeathBenefit", "Deferral", "Mixed", "Optimal", "Ratchet", "Rule", "Static", "Surrender"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [GMWB, Surrender, DeathBenefit, Deferral, Ratchet, Static, Mixed, Optimal, Rule]
