"""The case with its fitted model, as the text of a file."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from gmwb_core import Model
from gmwb_core.tables import read_text

from ._calibrate import Request, relocated


def fitted_case(request: Request, model: Model, case: Path, out: Path) -> str:
    """Only what has changed is rewritten, so a TOML case keeps its comments and order."""
    tables = relocated(request.tables, request.folder, out.parent)
    given = tables["model"]
    fitted = {name: entry for name, entry in model.to_dict().items() if name not in ("rate", "dividend_yield")}
    tables["model"] = given | {
        name: entry for name, entry in fitted.items() if name not in given or not isinstance(entry, str | Mapping)
    }
    if out.suffix.lower() == ".json":
        return json.dumps(tables, indent=2, default=str) + "\n"
    text = read_text(case)
    document = tomlkit.document() if text.lstrip().startswith("{") else tomlkit.parse(text)
    _update(document, tables)
    return tomlkit.dumps(document)


def _update(document: Any, tables: Mapping[str, Any]) -> None:
    for name in [name for name in document if name not in tables]:
        del document[name]
    for name, entry in tables.items():
        if isinstance(entry, Mapping):
            if not isinstance(document.get(name), Mapping):
                document[name] = {}
            _update(document[name], entry)
        elif entry is not None and document.get(name) != entry:
            document[name] = entry
