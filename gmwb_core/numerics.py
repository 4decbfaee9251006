"""Shared numerics, for the authors of solvers and lattices."""

from ._continuous import ContinuousLimit, continuous_objection
from ._grid.axes import Span
from ._grid.ledger import Ledger
from ._grid.solver import GridSolver
from ._grid.stepper import DirectLaw, Stepper
from ._interpolation import interpolation_matrix
from ._matrices import expm
from ._progress import progress
from ._threads import core_count, one_core, parallel_map, single_threaded_blas
from ._valuation import resolve

__all__ = [
    "ContinuousLimit",
    "DirectLaw",
    "GridSolver",
    "Ledger",
    "Span",
    "Stepper",
    "continuous_objection",
    "core_count",
    "expm",
    "interpolation_matrix",
    "one_core",
    "parallel_map",
    "progress",
    "resolve",
    "single_threaded_blas",
]
