"""Value variable annuities with a guaranteed minimum withdrawal benefit.

Everything in `__all__` is public, as are the modules `commands`, `hooks`, `lanes`, `numerics`, `tables` and `testing`.
"""

from ._base.component import Component
from ._base.errors import AccuracyWarning, InputError, NoFairFeeError
from ._base.keys import Schedule, key
from ._base.types import Array, State
from ._case.case import Case
from ._case.loading import Source, load_case
from ._case.policy import Period, Policy
from ._case.registry import Registry, default_registry, register
from ._case.results import Result, load_result
from ._case.solver import Solution, Solver, Valuer
from ._parts.behaviour import Behaviour, Menu
from ._parts.contract import Contract, Outlook, Rider
from ._parts.curve import Curve
from ._parts.improvement import Improvement
from ._parts.lattice import DiscreteModel, Lattice
from ._parts.levy import LevyModel
from ._parts.model import (
    Coefficients,
    Draws,
    Factor,
    HasCharacteristic,
    HasDiffusion,
    HasGaussianLaw,
    HasSampler,
    HasTransform,
    Model,
    Move,
)
from ._parts.mortality import Mortality
from ._parts.rules import Choice, Date, Outcome, Variable
from ._valuing.fair_level import solve
from ._valuing.valuation import fair_fee, greeks, value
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
    "HasCharacteristic",
    "HasDiffusion",
    "HasGaussianLaw",
    "HasSampler",
    "HasTransform",
    "Improvement",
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
    "solve",
    "value",
]
