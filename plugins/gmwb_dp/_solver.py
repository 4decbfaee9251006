"""The default solver."""

from typing import ClassVar

import attrs

from gmwb_core import Model, Policy
from gmwb_core.numerics import GridSolver, Span, Stepper

from ._lattice import Fourier


@attrs.frozen(kw_only=True)
class DynamicProgramming(GridSolver):
    """Backward induction with one convolution in log A for each period. It takes any lattice."""

    kind: ClassVar[str] = "dp"
    rank: ClassVar[int] = 0
    takes_nonlinear: ClassVar[bool] = True
    follows_time: ClassVar[bool] = True

    def objection(self, policy: Policy) -> str | None:
        return (policy.case.lattice or Fourier()).objection(policy.model) or super().objection(policy)

    def stepper(self, policy: Policy, model: Model, span: Span) -> Stepper:
        from ._convolution import Convolution  # deferred, as it loads the compiler

        lattice = policy.case.lattice or Fourier()
        discrete = lattice.discretise(model, span.horizon, span.period, span.fineness)
        width = max(own.width(span.period) for own in policy.period_models)
        return Convolution(discrete, lattice.kind, span, width)
