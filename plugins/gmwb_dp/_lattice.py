"""The Fourier lattice: a model's own one-period transform, on the model's own factor nodes."""

from typing import ClassVar

import attrs

from gmwb_core import Array, DiscreteModel, HasTransform, Lattice, Model


class _Exact(DiscreteModel):
    def __init__(self, model: HasTransform, horizon: float, fineness: float) -> None:
        self._model = model
        self.factor = model.factor(horizon, fineness)

    def transform(self, powers: Array, years: float) -> Array:
        return self._model.transform(powers, years, self.factor)


@attrs.frozen(kw_only=True)
class Fourier(Lattice):
    """A whole period in one step, with no error in time."""

    kind: ClassVar[str] = "fourier"
    verified: ClassVar[bool] = True

    def objection(self, model: Model) -> str | None:
        return None if isinstance(model, HasTransform) else f"the '{model.kind}' model has no one-period transform"

    def discretise(self, model: Model, horizon: float, period: float, fineness: float) -> DiscreteModel:
        assert isinstance(model, HasTransform)
        return _Exact(model, horizon, fineness)
