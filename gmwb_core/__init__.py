"""Value variable annuities with a guaranteed minimum withdrawal benefit.

Everything in `__all__` is public, as are the modules `commands`, `hooks`, `numerics`, `tables` and `testing`.
"""

from ._behaviour import Behaviour, Menu
from ._case import Case
from ._component import Component
from ._contract import Contract, Outlook, Rider
from ._curve import Curve
from ._errors import AccuracyWarning, InputError, NoFairFeeError
from ._keys import Schedule, key
from ._lattice import DiscreteModel, Lattice
from ._levy import LevyModel
from ._loading import Source, load_case
from ._model import Coefficients, Draws, Factor, HasDiffusion, HasGaussianLaw, HasSampler, HasTransform, Model, Move
from ._mortality import Mortality
from ._policy import Period, Policy
from ._registry import Registry, default_registry, register
from ._results import Result, load_result
from ._rules import Choice, Date, Outcome, Variable
from ._solver import Solution, Solver, Valuer
from ._types import Array, State
from ._valuation import fair_fee, greeks, value
from .hooks import hookimpl

__all__ = [
    "AccuracyWarning",
    "Array",
    "Behaviour",
    "Case",
    "Choice",
    "Coefficients",
    "Component",
    "Contract",
    "Curve",
    "Date",
    "DiscreteModel",
    "Draws",
    "Factor",
    "HasDiffusion",
    "HasGaussianLaw",
    "HasSampler",
    "HasTransform",
    "InputError",
    "Lattice",
    "LevyModel",
    "Menu",
    "Model",
    "Mortality",
    "Move",
    "NoFairFeeError",
    "Outcome",
    "Outlook",
    "Period",
    "Policy",
    "Registry",
    "Result",
    "Rider",
    "Schedule",
    "Solution",
    "Solver",
    "Source",
    "State",
    "Valuer",
    "Variable",
    "default_registry",
    "fair_fee",
    "greeks",
    "hookimpl",
    "key",
    "load_case",
    "load_result",
    "register",
    "value",
]
