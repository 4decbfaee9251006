"""Death probabilities from a list, a published table or a file."""

from gmwb_core import Component, hookimpl

from ._improvement import ImprovementFile, ImprovementRate, ImprovementTable
from ._sources import MortalityFile, MortalityList, MortalityTable

__all__ = ["ImprovementFile", "ImprovementRate", "ImprovementTable", "MortalityFile", "MortalityList", "MortalityTable"]

GMWB_INTERFACE = 1


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [MortalityList, MortalityTable, MortalityFile, ImprovementRate, ImprovementTable, ImprovementFile]
