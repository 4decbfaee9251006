"""The term and lifetime contracts, their usual riders and the behaviours."""

from gmwb_core import Component, hookimpl

from ._behaviours import Mixed, Optimal, Static
from ._contract import GMWB
from ._death_benefit import DeathBenefit
from ._deferral import Deferral
from ._lifetime import Lifetime
from ._ratchet import Ratchet
from ._rule import Rule
from ._surrender import Surrender

__all__ = ["GMWB", "DeathBenefit", "Deferral", "Lifetime", "Mixed", "Optimal", "Ratchet", "Rule", "Static", "Surrender"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [GMWB, Lifetime, Surrender, DeathBenefit, Deferral, Ratchet, Static, Mixed, Optimal, Rule]
