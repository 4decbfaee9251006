"""A model's law from today, E[D R^z], by the fastest capability that it has."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from gmwb_core import Array, Case, HasCharacteristic, HasGaussianLaw, HasTransform, Model, default_registry
from gmwb_core.numerics import resolve

# From a model, powers, an expiry for each power in rising order, and the fineness of the factor's nodes.
Law: TypeAlias = Callable[[Any, Array, Array, float], Array]
# How far a closed form may be from the transform, beyond the error of the transform's nodes.
_SLACK = 1e-4


def closed(model: HasCharacteristic, powers: Array, years: Array, fineness: float) -> Array:
    return model.characteristic(powers, years)


def is_exact(model: Model | None) -> bool:
    """A model whose closed form leaves something out says so with `exact_characteristic`."""
    return getattr(model, "exact_characteristic", True)


def gaussian(model: Any, powers: Array, years: Array, fineness: float) -> Array:
    times, places = np.unique(years, return_inverse=True)
    log_bonds = np.array([model.rate_integral(time) - model.curve_integral(time) for time in times])
    variances = model.log_fund_covariance(times, times)
    return np.exp((powers - 1) * (powers * variances[places] / 2 - log_bonds[places]))


def transformed(model: HasTransform, powers: Array, years: Array, fineness: float) -> Array:
    times, firsts = np.unique(years, return_index=True)
    parts = []
    for time, own in zip(times.tolist(), np.split(powers, firsts[1:]), strict=True):
        factor = model.factor(time, fineness)
        parts.append(model.transform(own, time, factor).sum(axis=2) @ factor.start)
    return np.concatenate(parts)


def law_of(model: Model, horizon: float) -> Law:
    """A closed form if the transform bears it out, as a subclass may change one and inherit the other."""
    offered: list[tuple[type, Law]] = [(HasCharacteristic, closed), (HasGaussianLaw, gaussian)]
    laws = [law for capability, law in offered if isinstance(model, capability)]
    if not isinstance(model, HasTransform):
        if not laws:
            model.refuse("kind", f"'{model.kind}' cannot be fitted: it has no transform to price options with")
        return laws[0]
    if vars(type(model)).get("verified"):
        return laws[0] if laws else transformed
    _check_as_valuations_do(model, horizon)
    powers = np.append([0, 1], 0.5 + 1j * np.array([0, 0.7, 1.4, 2.5]) / model.deviation(horizon))
    years = np.full(len(powers), horizon)
    rough, fine = (transformed(model, powers, years, fineness) for fineness in (1.0, 2.0))
    for law in laws:
        try:
            if (np.abs(law(model, powers, years, 1.0) - fine) < 2 * np.abs(fine - rough) + _SLACK).all():
                return law
        except (TypeError, ValueError):  # a method of the same name, for another purpose
            continue
    return transformed


def _check_as_valuations_do(model: Model, horizon: float) -> None:
    """Refuse a law that is no martingale, say, or a transform that valuations would pass over as outdated."""
    find = default_registry().find
    contract, behaviour = find("contract", "gmwb")(maturity=max(int(horizon), 1)), find("behaviour", "static")()
    _, policy = resolve(Case(contract=contract, model=model, behaviour=behaviour))
    if not isinstance(policy.model, HasTransform):
        model.refuse("kind", f"'{model.kind}' cannot be fitted: the transform that it inherits does not give its law")
