"""Kou's (2002) double-exponential jump diffusion."""

from typing import ClassVar

import attrs

from gmwb_core import Array, Component, LevyModel, hookimpl, key

GMWB_INTERFACE = 1


@attrs.frozen(kw_only=True)
class Kou(LevyModel):
    """A diffusion whose log fund jumps up or down by exponentially distributed amounts."""

    kind: ClassVar[str] = "kou"

    volatility: float = key("The volatility between jumps.", above=0, at_most=1.5, unit="decimal")
    jump_intensity: float = key("Jumps a year, on average.", at_least=0, at_most=100)
    up_probability: float = key("The chance that a jump is upwards.", at_least=0, at_most=1, unit="decimal")
    up_mean: float = key("The mean size of a jump up; from 1 the fund has no mean.", above=0, below=1, unit="decimal")
    down_mean: float = key("The mean size of a jump down.", above=0, at_most=1, unit="decimal")

    def exponent(self, z: Array) -> Array:
        jump = self.up_probability / (1 - self.up_mean * z) + (1 - self.up_probability) / (1 + self.down_mean * z)
        return self.volatility**2 * z**2 / 2 + self.jump_intensity * (jump - 1)


@hookimpl
def gmwb_components() -> list[type[Component]]:
    return [Kou]
