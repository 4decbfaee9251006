"""The base of solvers that differ only in how they roll values back between dates."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from .._base.keys import key
from .._base.types import Array
from .._case.family import Family
from .._case.policy import Policy
from .._case.solver import Solver, Valuer
from .._parts.model import Model
from .._valuing.continuous import ContinuousLimit
from .ledger import Ledger
from .span import Span
from .stepper import Stepper

if TYPE_CHECKING:
    from .surface import Surface

# Simulation reaches a useful error in about this long, whatever the number of state variables.
_QUICK_MINUTES = 0.05


@attrs.frozen(kw_only=True)
class GridSolver(Solver):
    """Shares the induction, the decision step and the refinement. A subclass supplies a `Stepper`."""

    # The error falls at least as fast as fineness to the minus this power.
    order: ClassVar[float] = 2.0
    # True if its stepper offers `direct_law`.
    takes_nonlinear: ClassVar[bool] = False

    memory_gb: float = key("A case that needs more memory is refused.", 2.0, at_least=0.01, at_most=1000)
    max_minutes: float = key("A case estimated to need more core time is refused.", 10.0, above=0, at_most=1e5)

    @abc.abstractmethod
    def stepper(self, policy: Policy, model: Model, span: Span) -> Stepper:
        """The roll for that span. The model is the policy's, or one bumped for a Greek, on the same account nodes."""

    def objection(self, policy: Policy) -> str | None:
        if policy.nonlinear_rider and not self.takes_nonlinear:
            return f"the '{policy.nonlinear_rider.kind}' rider makes the holder's valuation nonlinear"
        if policy.nonlinear_rider and policy.model.second_factor_name:
            return f"the '{policy.nonlinear_rider.kind}' rider takes one factor, and '{policy.model.kind}' has two"
        return None

    def prepare(self, policy: Policy, ledger: Callable[[Policy], Ledger] = Ledger) -> Valuer:
        """As for any solver; a ledger with further channels adds them to each solution's figures."""
        from .refinement import GridValuer  # deferred, as it loads the compiler

        def dated(solver: Solver, policy: Policy) -> Valuer:
            return GridValuer(self, policy, ledger(policy))

        if not policy.continuous:
            return dated(self, policy)
        return ContinuousLimit(self, policy, dated, lambda valuer: valuer.reaches(valuer.first_level))

    def prepare_with_ledger(self, policy: Policy, ledger: Callable[[Policy], Ledger]) -> Valuer:
        return self.prepare(policy, ledger)

    def prepare_if_quick(self, policy: Policy) -> Valuer:
        from .refinement import GridValuer

        if policy.continuous or type(self).prepare is not GridSolver.prepare:
            return self.prepare(policy)
        return GridValuer(self, policy, minutes=_QUICK_MINUTES)

    def surface(self, policy: Policy) -> "Surface":
        """The value just after every date, in every state, at the policy's own fee."""
        from .surface import solved_surface

        return solved_surface(self, policy)

    def reachable_surface(self, policy: Policy) -> "Surface":
        """As `surface`, but only in the states that paths from today's can reach, which may be far fewer."""
        from .surface import solved_surface

        return solved_surface(self, policy, every_state=False)

    def value_family(
        self,
        family: Family,
        ledger: Callable[[Policy], Ledger],
        greeks: Sequence[Any] = (),
        moves: Sequence[float] = (),
        if_quick: bool = False,
    ) -> dict[str, Array] | None:
        from .many import value_family

        if family.policy.continuous:
            return None
        return value_family(self, family, ledger, greeks, moves, if_quick=if_quick)

    def value_states(
        self, groups: Sequence[tuple[Policy, Mapping[str, Array]]], greeks: Sequence[str] = ()
    ) -> list[dict[str, Array]]:
        """Value many states in force for each policy, as `value_family` does, but leaving none out.

        States are arrays of "time", "account" and every variable. Each result has arrays of the ledger's channels,
        "delta", "error", "tolerance", and the `greeks` asked for: "vega" and "rho".
        """
        from .many import value_family

        families = (Family(policy.evolve(state={}), states) for policy, states in groups)
        found = [value_family(self, family, Ledger, greeks, (), insist=True) for family in families]
        return [{name: figure for name, figure in own.items() if name != "moved"} for own in found]
