"""Shared numerics, for the authors of solvers and lattices."""

from ._base.compiling import compiled
from ._base.errors import TooLargeError
from ._base.interpolation import interpolation_matrix
from ._base.matrices import expm
from ._base.progress import progress
from ._base.reverting import OrnsteinUhlenbeck
from ._base.threads import core_count, one_core, parallel_map, single_threaded_blas
from ._case.family import Family, smooth_keys
from ._case.proportion import money_keys, scales_with_premium
from ._grid.insurer_ledger import InsurerLedger
from ._grid.ledger import Ledger
from ._grid.solver import GridSolver
from ._grid.span import Span
from ._grid.stepper import DirectLaw, Stepper
from ._paths.cash_flows import cash_flows
from ._paths.draws import BatchDraws, bridge
from ._paths.family_values import simulate_family
from ._paths.paths import Event, Paths, simulate
from ._paths.shocks import RecordedDraws, Shocks
from ._paths.step_bias import step_bias
from ._paths.strategy import Decision, Strategy, blank_surface
from ._trees.branches import moment_matched
from ._trees.objections import diffusion_objection
from ._trees.tree import Tree, TreeLattice, diffusion_levels
from ._valuing.any_fee import for_any_fee
from ._valuing.continuous import ContinuousLimit, continuous_objection
from ._valuing.key_rates import key_rates
from ._valuing.valuation import model_slope, prepare, resolve, result_of, stand_in_for, why_unusable

__all__ = [
    "BatchDraws",
    "ContinuousLimit",
    "Decision",
    "DirectLaw",
    "Event",
    "Family",
    "GridSolver",
    "InsurerLedger",
    "Ledger",
    "OrnsteinUhlenbeck",
    "Paths",
    "RecordedDraws",
    "Shocks",
    "Span",
    "Stepper",
    "Strategy",
    "TooLargeError",
    "Tree",
    "TreeLattice",
    "blank_surface",
    "bridge",
    "cash_flows",
    "compiled",
    "continuous_objection",
    "core_count",
    "diffusion_levels",
    "diffusion_objection",
    "expm",
    "for_any_fee",
    "interpolation_matrix",
    "key_rates",
    "model_slope",
    "moment_matched",
    "money_keys",
    "one_core",
    "parallel_map",
    "prepare",
    "progress",
    "resolve",
    "result_of",
    "scales_with_premium",
    "simulate",
    "simulate_family",
    "single_threaded_blas",
    "smooth_keys",
    "stand_in_for",
    "step_bias",
    "why_unusable",
]
