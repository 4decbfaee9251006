"""One level of refinement: a span, the solver's nodes for it, and the plan on those nodes."""

from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

import attrs

from .._model import Factor
from .._types import Array
from .axes import Grid, Layout, Span, axis_of, span_of
from .ledger import Ledger
from .plan import Budget, Outgrown, Plan


class Nodes(Protocol):
    @property
    def accounts(self) -> Array: ...

    @property
    def factor(self) -> Factor: ...

    @property
    def effort(self) -> float: ...


_N = TypeVar("_N", bound=Nodes)


@attrs.frozen(eq=False)
class Level(Generic[_N]):
    span: Span
    stepper: _N
    plan: Plan


def build_level(ledger: Ledger, layout: Layout, number: int, nodes: Callable[[Span], _N], budget: Budget) -> Level[_N]:
    """Plan on the layout, widening it for as long as the rules outgrow it."""
    policy = ledger.policy
    while True:
        span = span_of(policy, layout, number)
        stepper = nodes(span)
        axes = {name: axis_of(variable, policy, layout, span, number) for name, variable in policy.variables.items()}
        grid = Grid(stepper.accounts, axes, policy.contract.premium)
        try:
            return Level(span, stepper, Plan(ledger, grid, layout, budget, len(stepper.factor.nodes), stepper.effort))
        except Outgrown as outgrown:
            layout = outgrown.layout
