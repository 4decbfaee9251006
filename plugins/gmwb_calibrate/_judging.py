"""What a user should know of a fit: standard errors, keys on their limits, and keys that the quotes leave open."""

import attrs
import numpy as np

from gmwb_core import Array, HasTransform

from ._fit import ACCURATE, Fit, Smile
from ._law import closed, is_exact, transformed
from ._pricer import Pricer

# No quote is taken to be surer than this many times the prices' own error, so an exact fit still shows what is open.
_NOISE = 2.0
# A transform's own error on its usual nodes can be this many times what a fit allows.
_TRANSFORM_SLACK = 2.0


@attrs.frozen
class Verdict:
    standard_errors: dict[str, float | None]
    on_limit: tuple[str, ...]
    undetermined: tuple[str, ...]
    notes: tuple[str, ...]


def judge(fit: Fit) -> Verdict:
    space, point = fit.objective.space, fit.point
    notes = _numerical_notes(fit) + _approximation_notes(fit)
    if not space.unknowns:
        return Verdict({}, (), (), tuple(notes))
    residuals, jacobian = fit.objective.residuals(point), fit.objective.jacobian(point)
    low, high = space.bounds
    # The optimiser stays inside the limits, so a key is on one if it is near and its own next step would cross it.
    onward = point - residuals @ jacobian / np.maximum(np.square(jacobian).sum(axis=0), 1e-300)
    gaps = np.minimum(point - low, high - point) / space.scales
    limited = (gaps < 1e-5) | ((gaps < 1e-2) & ((onward < low) | (onward > high)))
    walled = fit.objective.walled(point)
    spread = np.sqrt(residuals @ residuals / max(len(residuals) - len(point), 1))
    sensitivities = _unit_errors(jacobian * space.scales) * space.scales
    sizes = np.maximum(np.abs(point), space.scales / 4)
    open_ = max(spread, _NOISE * fit.allowed) * sensitivities > sizes
    drawn = next(filter(None, map(space.at, space.draws(20))), space.model)
    of_rates = attrs.evolve(space, model=drawn).moving("rate_integral")
    errors: dict[str, float | None] = {}
    on_limit, undetermined = [], []
    for place, unknown in enumerate(space.unknowns):
        name, value = unknown.name, point[place]
        known = sensitivities[place] < 1e7 * space.scales[place] and len(residuals) > len(point)
        errors[name] = float(spread * sensitivities[place]) if known else None
        if limited[place] or walled[place]:
            on_limit.append(name)
            cause = "its limit" if limited[place] else "the edge of what its other keys allow, which stops the search"
            notes.append(f"model.{name}: {value:.4g} is on {cause}.")
        if open_[place] or unknown.key in of_rates:
            undetermined.append(name)
            cause = "it belongs to the short rate, and options on the fund" if unknown.key in of_rates else "the quotes"
            notes.append(
                f"model.{name}: {cause} do not determine it; give it a value and list it in calibration.fixed."
            )
    return Verdict(errors, tuple(on_limit), tuple(undetermined), tuple(notes))


def _unit_errors(jacobian: Array) -> Array:
    """The roots of the diagonal of (J'J)^-1, huge along directions that change nothing."""
    _, strengths, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.sqrt(np.square(directions / np.maximum(strengths, 1e-12)[:, None]).sum(axis=0))


def _numerical_notes(fit: Fit) -> list[str]:
    notes, quotes = [], fit.objective.pricer.quotes
    if (inaccurate := fit.errors >= fit.allowed).any():
        worst = fit.errors.argmax()
        notes.append(
            f"The model's prices of {inaccurate.sum()} quotes are not accurate to {ACCURATE:g} in volatility, so the "
            f"fit is in doubt. The worst, at strike {quotes.strikes[worst]:g} and {quotes.years[worst]:.3g} years, may "
            f"be off by {fit.errors[worst]:.2g} in the objective's units."
        )
    if fit.smile.unresolved.any():
        notes.append(
            f"The model gives {fit.smile.unresolved.sum()} far quotes too small a price to resolve. Their volatilities "
            "are upper bounds, so its tails are thinner than the fit shows."
        )
    if not fit.converged:
        notes.append("The fit was still improving when it stopped; start again from its result, or fix some keys.")
    if fit.agreeing == 1 < fit.starts:
        notes.append(f"Only one of {fit.starts} starts found this fit, so a better one may exist.")
    return notes


def _approximation_notes(fit: Fit) -> list[str]:
    """A closed form that leaves something out is held against the transform at the last expiry, where it errs most."""
    objective, quotes = fit.objective, fit.objective.pricer.quotes
    model = objective.space.at(fit.point)
    if objective.pricer.law is not closed or is_exact(model):
        return []
    assert model is not None
    start = f"model.kind: the closed form that priced the options is not exact for these keys of '{model.kind}'"
    if not isinstance(model, HasTransform):
        return [f"{start}."]
    last = quotes.years == quotes.years.max()
    columns = {name: own[last] for name, own in attrs.asdict(quotes).items() if isinstance(own, np.ndarray)}
    pricer = Pricer.first(attrs.evolve(quotes, **columns), transformed, model)
    quick, full = (Smile.of(model, attrs.evolve(pricer, law=law)) for law in (closed, transformed))
    gap = np.abs(quick.prices - full.prices if objective.in_price else quick.volatilities - full.volatilities).max()
    if gap < _TRANSFORM_SLACK * fit.allowed:
        return []
    size = f"by up to {gap:.1g} in the objective's units" if np.isfinite(gap) else "by an unknown amount"
    return [f"{start}. At the last expiry, the full law that valuations use differs from it {size}."]
