"""Output files, written whole or not at all."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from ._errors import InputError


@contextlib.contextmanager
def written_whole(path: Path, *inputs: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only if all goes well. It never replaces an input."""
    for source in inputs:
        if path.exists() and source.exists() and path.samefile(source):
            raise InputError(f"{path}: is an input of this run; choose another name for the output")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give the name of a file to write")
    draft = path.with_name(f".{path.stem}.partial{path.suffix}")
    try:
        draft.touch()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
