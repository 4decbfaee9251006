"""From a case and a file of quotes to a fitted model."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gmwb_core import AccuracyWarning, Array, Case, InputError, Model, Policy, Source, default_registry, load_case
from gmwb_core.numerics import single_threaded_blas
from gmwb_core.tables import read_component, read_tables, suggest

from ._fit import Fit, fit
from ._judging import judge
from ._law import law_of, transformed
from ._pricer import Pricer
from ._quotes import Quotes, read_quotes
from ._result import Calibration
from ._settings import CalibrationSettings
from ._space import TIMES, Space, space_of

# A contract this many times as long as the last expiry rests mostly on the model's form.
_FAR_LONGER = 1.5
# A yearly gap between the quotes' growth of the forward and the case's that is worth a note.
_CARRY_GAP = 0.005


@attrs.frozen
class Request:
    """What a case asks to have fitted."""

    tables: dict[str, Any]
    folder: Path
    kind: type[Model]
    settings: CalibrationSettings

    @classmethod
    def of(cls, case: Source, overrides: Mapping[str, Any] | None) -> "Request":
        tables, folder = read_tables(case, overrides)
        with blaming(case):
            registry = default_registry()
            # A case with no contract is never loaded whole, so nothing else would notice a misspelt table.
            known = {"format", "state", "riders", *registry.commands, *(e.component.role for e in registry.entries())}
            for name in tables:
                if name not in known - {"calibrate"} and name != "calibration":
                    raise InputError(f"{name}: unknown table; {suggest(name, {*known, 'calibration'} - {'calibrate'})}")
            model, own = tables.get("model"), tables.get("calibration", {})
            if not isinstance(model, Mapping) or not isinstance(model.get("kind"), str):
                raise InputError("model.kind: is missing; a fit needs a [model] table with a kind and a rate")
            if isinstance(own, Mapping) and own.get("fixed") == []:
                own = {name: entry for name, entry in own.items() if name != "fixed"}
            is_own = isinstance(case, Case) and case.model.kind == model["kind"]
            kind = type(case.model) if is_own else registry.find("model", model["kind"])  # type: ignore[union-attr]
            return cls(tables, folder, kind, read_component(CalibrationSettings, own, folder))

    def space(self, expiries: Sequence[float] = (1.0,)) -> Space:
        return space_of(self.kind, self.tables["model"], self.folder, self.settings.fixed or (), expiries)


@contextlib.contextmanager
def blaming(case: Source) -> Iterator[None]:
    """Name the case's file in a refusal."""
    try:
        yield
    except InputError as error:
        if isinstance(case, Mapping | Case):
            raise
        raise InputError(f"{case}: {error}") from None


def calibrate(case: Source, quotes: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Calibration:
    """Fit the case's model to a file of option quotes. `overrides` replaces keys, as in `load_case`."""
    request = Request.of(case, overrides)
    settings, given = request.settings, request.tables["model"]
    with blaming(case):
        lists = [len(entry) for entry in given.values() if isinstance(entry, list | tuple)]
        space, day = request.space(range(1, max(lists, default=1) + 1)), settings.day
    market = read_quotes(
        Path(quotes), space.model, spot=settings.spot, date=day, cells=settings.cells, sheet=settings.sheet
    )
    with blaming(case), single_threaded_blas(), np.errstate(all="ignore"):
        if hasattr(space.model, TIMES):
            space = request.space(np.unique(market.years).tolist())
        if len(market.years) < len(space.unknowns):
            raise InputError(
                f"{quotes} has {len(market.years)} usable quotes, fewer than the {len(space.unknowns)} free keys of "
                f"'{space.model.kind}'; add quotes, or list keys in calibration.fixed"
            )
        notes = [*market.notes, *space.notes, *_horizon_notes(case, request, space.model, market)]
        found = _fitted(space, market, settings.objective == "price", any(u.key in given for u in space.unknowns))
        result = _summary(found, notes)
    if not result.converged:
        warnings.warn("the fit has not converged; see its notes", AccuracyWarning, stacklevel=2)
    return result


def _fitted(space: Space, quotes: Quotes, in_price: bool, from_case: bool) -> Fit:
    last = float(quotes.years.max())
    law = law_of(space.model, last)
    found = fit(space, Pricer.first(quotes, law, space.model), in_price, from_case)
    # A closed form may have agreed with the transform only at the starting values.
    if law is not transformed and (settled := law_of(space.at(found.point) or space.model, last)) is not law:
        return fit(space, Pricer.first(quotes, settled, space.model), in_price, from_case)
    return found


def _horizon_notes(source: Source, request: Request, model: Model, quotes: Quotes) -> list[str]:
    """Loading the rest of the case also refuses a fault in it, before the fit."""
    if "contract" not in request.tables:
        return []
    if not isinstance(source, Case):
        source = load_case(relocated(request.tables, request.folder, None) | {"model": model.to_dict()})
    years, last = Policy(source).horizon, quotes.years.max()
    if years < _FAR_LONGER * last:
        return []
    return [
        f"The contract runs for {years:.3g} years, far longer than the last expiry at {last:.3g}. Beyond that, its "
        "value rests on the model's form and not on quotes."
    ]


def relocated(entry: Any, origin: Path, target: Path | None) -> Any:
    """Tables whose file names were relative to one folder, as seen from another; or from anywhere."""
    if isinstance(entry, Mapping):
        return {name: own if name == "kind" else relocated(own, origin, target) for name, own in entry.items()}
    if isinstance(entry, list):
        return [relocated(own, origin, target) for own in entry]
    if not isinstance(entry, str | Path) or os.path.isabs(entry) or not os.path.isfile(origin / entry):
        return entry
    path = origin.resolve() / entry
    with contextlib.suppress(ValueError):  # another drive
        if target is not None:
            return entry if target.resolve() == origin.resolve() else os.path.relpath(path, target.resolve())
    return str(path)


def _carry_notes(model: Model, quotes: Quotes) -> list[str]:
    """The fit uses a chain's own forwards, but a valuation will use the case's rate and dividends."""
    last = quotes.years.argmax()
    years = float(quotes.years[last])
    if not quotes.spot or years < 0.25:
        return []
    implied = (model.curve_integral(years) - np.log(quotes.forwards[last] / quotes.spot)) / years
    if abs(implied - model.dividend_yield) < _CARRY_GAP:
        return []
    return [
        f"model.dividend_yield: at the case's rate, the quotes' forward to {years:.3g} years implies {implied:.4f}. "
        f"Valuations use the case's {model.dividend_yield:g}, which is right only if it describes the account's fund."
    ]


def _summary(found: Fit, notes: list[str]) -> Calibration:
    objective, smile = found.objective, found.smile
    quotes, model, verdict = objective.pricer.quotes, objective.space.at(found.point), judge(found)
    assert model is not None
    misses = {"volatility": smile.volatilities - quotes.volatilities, "price": smile.prices - quotes.prices}
    name = "price" if objective.in_price else "volatility"

    def expiry(years: float) -> dict[str, float]:
        own = quotes.years == years
        figures = {"years": years, "used": int(own.sum()), "forward": float(quotes.forwards[own].mean())}
        return figures | {"rmse": _root_mean_square(misses[name][own]), "bias": float(misses[name][own].mean())}

    # A fitted value is no typing error, so the hint on per cent is left off.
    unusual = [note.partition(" For ")[0] for note in model.input_notes()]
    columns = ("years", "strikes", "forwards", "discounts", "is_call", "prices", "volatilities")
    return Calibration(
        model=model,
        rmse=_root_mean_square(misses[name]),
        objective=name,
        used=len(quotes.years),
        dropped=dict(quotes.dropped),
        standard_errors=verdict.standard_errors,
        on_limit=verdict.on_limit,
        undetermined=verdict.undetermined,
        by_expiry=tuple(map(expiry, np.unique(quotes.years).tolist())),
        pricing_error=float(found.errors.max()),
        converged=bool(found.converged and found.errors.max() < found.allowed),
        starts=found.starts,
        spot=quotes.spot,
        date=quotes.date.isoformat() if quotes.date else None,
        notes=(*notes, *verdict.notes, *_carry_notes(model, quotes), *unusual),
        quotes={column: getattr(quotes, column) for column in columns}
        | {"model_prices": smile.prices, "model_volatilities": smile.volatilities},
    )


def _root_mean_square(misses: Array) -> float:
    return float(np.sqrt(np.square(misses).mean()))
