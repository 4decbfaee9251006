"""The one error for bad input, and the helpers that word it."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """The input is wrong or asks for what does not exist. The message names the file, key or row and the cause."""


class NoFairFeeError(InputError):
    """No fee makes the value equal the account. `nearest_value` is as close as a fee can bring it."""

    def __init__(self, message: str, nearest_value: float = float("nan")) -> None:
        super().__init__(message)
        self.nearest_value = nearest_value


class TooLargeError(InputError):
    """A grid or lattice would pass a limit on memory or work."""

    clauses = "it has too many states"  # what in the case makes it so


class AccuracyWarning(UserWarning):
    """A result's error is larger than its accuracy level promises."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, or else all of them."""
    names = sorted(known)
    close = difflib.get_close_matches(str(word).lower(), names, n=1, cutoff=0.6)
    return f"did you mean '{close[0]}'?" if close else f"choose from: {', '.join(names) or '(none)'}"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which is not installed. "
            f'In the gmwb source folder, run: pip install ".[{extra}]"'
        ) from error
