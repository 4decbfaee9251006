"""Progress of long work, reported to whoever listens. The command line draws it as a bar."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Protocol


class Listener(Protocol):
    def task(self, label: str, total: float) -> contextlib.AbstractContextManager[Callable[[float], None]]: ...


listener: ContextVar[Listener | None] = ContextVar("gmwb_progress", default=None)


@contextlib.contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Announce `total` units of work, and get a function to call with the units done."""
    current = listener.get()
    if current is None:
        yield lambda done: None
    else:
        with current.task(label, total) as advance:
            yield advance


announcer: ContextVar[Callable[[str], None] | None] = ContextVar("gmwb_announcer", default=None)


@functools.cache
def watch_compiler() -> None:
    """Say once why a first run pauses. Called by whatever loads the compiler."""
    from numba.core import event

    announce = announcer.get()

    class Notice(event.Listener):
        given = False

        def on_start(self, happening: object) -> None:
            if announce is not None and not self.given:
                self.given = True
                announce("compiling numerical kernels; this takes some seconds, once")

        def on_end(self, happening: object) -> None:
            pass

    event.register("numba:compile", Notice())
