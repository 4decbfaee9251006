"""The numbers that a fit varies, with their bounds and starting ranges, all from the keys that a model declares."""

import contextlib
import math
import typing
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np

from gmwb_core import Array, InputError, Model
from gmwb_core.tables import read_component, suggest

# A list under this key says when the entries of the model's other lists apply.
TIMES = "times"
_MARKET = ("rate", "dividend_yield")
# Where a key declares no usual range: the sizes of most decimals, and of most speeds and counts a year.
_DECIMAL_SIZES, _OTHER_SIZES = (0.05, 1.0), (0.1, 10.0)
# A limit that is itself refused is kept this far away, as a share of the starting range.
_MARGIN = 1e-5
_DRAWS = 200


@attrs.frozen
class Unknown:
    """One number to fit: a key, or an entry of a list."""

    key: str
    entry: int | None
    low: float
    high: float
    first: float  # starting values lie from here
    last: float  # to here

    @classmethod
    def of(cls, field: "attrs.Attribute[Any]", entry: int | None) -> Self:
        limits = field.metadata.get("limits")
        above, at_least, below, at_most = attrs.astuple(limits) if limits else (None,) * 4
        low = max(end for end in (above, at_least, -math.inf) if end is not None)
        high = min(end for end in (below, at_most, math.inf) if end is not None)
        small, large = _DECIMAL_SIZES if field.metadata.get("unit") == "decimal" else _OTHER_SIZES
        first, last = field.metadata.get("usual") or ((low + small, low + large) if low >= 0 else (-0.8, 0.8))
        first, last = max(first, low), min(last, high)
        if first >= last:
            first, last = (low if low > -math.inf else high - 1), high
        margin = _MARGIN * (last - first)
        low, high = low + margin * (above is not None), high - margin * (below is not None)
        return cls(field.name, entry, low, high, first, last)

    @property
    def name(self) -> str:
        return self.key if self.entry is None else f"{self.key}[{self.entry + 1}]"

    def start(self, share: float) -> float:
        """The value that share of the way through the starting range; by ratios, if the range is of sizes."""
        if self.first < 0:
            return self.first + share * (self.last - self.first)
        first = max(self.first, self.last / 100)
        return first * (self.last / first) ** share

    def read(self, model: Model) -> float:
        value = getattr(model, self.key)
        return value if self.entry is None else value[self.entry]


@attrs.frozen(eq=False)
class Space:
    """A model that holds the case's starting values, and the numbers in it that may move."""

    model: Model
    unknowns: tuple[Unknown, ...]
    notes: tuple[str, ...] = ()

    @property
    def scales(self) -> Array:
        return np.array([each.last - each.first for each in self.unknowns])

    @property
    def bounds(self) -> tuple[Array, Array]:
        return np.array([each.low for each in self.unknowns]), np.array([each.high for each in self.unknowns])

    @property
    def point(self) -> Array:
        return np.array([each.read(self.model) for each in self.unknowns])

    def at(self, point: Array) -> Model | None:
        """The model with these numbers, or None if it refuses them."""
        try:
            return attrs.evolve(self.model, **_keys(self.unknowns, point))
        except (InputError, OverflowError):
            return None

    def draws(self, count: int) -> Iterator[Array]:
        return _draws(self.unknowns, count, hasattr(self.model, TIMES))

    def moving(self, method: str) -> list[str]:
        """The keys on which one of the model's functions of time depends."""
        found, before = [], getattr(self.model, method)(5.0)
        point = self.point
        for step, unknown in zip(np.diag(self.scales / 20), self.unknowns, strict=True):
            moved = self.at(point + step) or self.at(point - step)
            if moved and abs(getattr(moved, method)(5.0) - before) > 1e-13:
                found.append(unknown.key)
        return list(dict.fromkeys(found))


def space_of(
    kind: type[Model], table: Mapping[str, Any], folder: Path, fixed: Sequence[str], expiries: Sequence[float]
) -> Space:
    """The space of a [model] table that may lack the keys to be fitted."""
    fields = {field.name: field for field in attrs.fields(kind) if field.init}
    given = {name: value for name, value in table.items() if name != "kind"}
    for name in fixed:
        if name not in fields:
            raise InputError(f"calibration.fixed: '{name}' is no key of '{kind.kind}'; {suggest(name, fields)}")
        if name not in given and fields[name].default is attrs.NOTHING:
            raise InputError(f"calibration.fixed: '{name}' is to stay as the case gives it, but [model] lacks it")
    if TIMES in fields:
        given.setdefault(TIMES, list(expiries))
    hints = typing.get_type_hints(kind)
    unknowns = [
        Unknown.of(field, entry)
        for name, field in fields.items()
        if name not in (*_MARKET, TIMES, *fixed)
        for entry in _entries(hints[name], given.get(name, field.default), given.get(TIMES))
    ]
    left = [name for name in given if name not in (*_MARKET, TIMES, *fixed, *(each.key for each in unknowns))]
    notes = tuple(f"model.{name}: is not fitted, as it is no real number or plain list of them." for name in left)
    space = Space(_first_model(kind, given, folder, unknowns), tuple(unknowns), notes)
    # Forwards and discounts are read off the curve before the fit, so the fit must not move it.
    trial = next(filter(None, map(space.at, space.draws(_DRAWS))), space.model)
    if held := attrs.evolve(space, model=trial).moving("curve_integral"):
        if missing := [name for name in held if name not in given and fields[name].default is attrs.NOTHING]:
            raise InputError(f"model.{missing[0]}: is missing; it sets the curve of '{kind.kind}', so it is not fitted")
        space = space_of(kind, table, folder, [*fixed, *held], expiries)
        return attrs.evolve(
            space,
            notes=(
                *notes,
                f"model: {', '.join(held)} set the curve, so they are not fitted.",
            ),
        )
    return space


def _entries(hint: Any, value: Any, times: Any) -> Sequence[int | None]:
    """The places of a key's real numbers: None for the key itself, or those in its list."""
    allowed = (hint, *typing.get_args(hint)) if typing.get_origin(hint) is not tuple else (hint,)
    if value is None or isinstance(value, str | Mapping):
        return []
    if float in allowed and not isinstance(value, list | tuple):
        return [None]
    sized = times if value is attrs.NOTHING else value
    return range(len(sized)) if tuple[float, ...] in allowed and isinstance(sized, list | tuple) else []


def _first_model(kind: type[Model], given: dict[str, Any], folder: Path, unknowns: Sequence[Unknown]) -> Model:
    """The case's keys, with defaults or drawn values for the rest. If no draw will do, the case is at fault."""
    required = {field.name for field in attrs.fields(kind) if field.default is attrs.NOTHING}
    lacking = [each for each in unknowns if each.key in required and each.key not in given]
    middle = _keys(lacking, [each.start(0.6) for each in lacking])
    try:
        return read_component(kind, middle | given, folder)
    except InputError:
        for point in _draws(lacking, _DRAWS if lacking else 0, TIMES in given):
            with contextlib.suppress(InputError):
                return read_component(kind, _keys(lacking, point) | given, folder)
        raise


def _draws(unknowns: Sequence[Unknown], count: int, flat: bool) -> Iterator[Array]:
    """A seeded Latin hypercube. Lists over time start flat."""
    generator = np.random.default_rng(0)
    labels = [each.key if flat else each.name for each in unknowns]
    shares = {label: (generator.permutation(count) + 0.5) / max(count, 1) for label in dict.fromkeys(labels)}
    for draw in range(count):
        yield np.array([each.start(shares[label][draw]) for each, label in zip(unknowns, labels, strict=True)])


def _keys(unknowns: Sequence[Unknown], point: Array) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for unknown, number in zip(unknowns, map(float, point), strict=True):
        keys[unknown.key] = number if unknown.entry is None else (*keys.get(unknown.key, ()), number)
    return keys
