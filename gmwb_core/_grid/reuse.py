"""Work done for one date, reused on every date that the rules cannot tell from it."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar, cast

from .._rules import Date

_T = TypeVar("_T")
_Reads = dict[tuple[str, tuple[Any, ...] | None], Any]


class _Watched:
    """Stands in for a date and notes every question put to it, with the answer."""

    def __init__(self, date: Date, reads: _Reads) -> None:
        self._date, self._reads = date, reads

    def __getattr__(self, name: str) -> Any:
        answer = getattr(self._date, name)
        if not callable(answer):
            self._reads[name, None] = answer
            return answer

        def method(*arguments: Any, **named: Any) -> Any:
            result = answer(*arguments, **named)
            self._reads[name, (*arguments, *named.values())] = result
            return result

        return method


def _answers_alike(date: Date, reads: _Reads) -> bool:
    for (name, arguments), answer in reads.items():
        own = getattr(date, name) if arguments is None else getattr(date, name)(*arguments)
        if own is not answer and own != answer:
            return False
    return True


class DateMemo(Generic[_T]):
    """Rules are pure functions, so the same inputs and the same answers from the date give the same result."""

    def __init__(self) -> None:
        self._known: dict[Hashable, list[tuple[_Reads, _T]]] = {}

    def get(self, inputs: Hashable, date: Date, compute: Callable[[Date], _T]) -> _T:
        known = self._known.setdefault(inputs, [])
        for reads, result in reversed(known[-64:]):
            if _answers_alike(date, reads):
                return result
        reads = {}
        result = compute(cast(Date, _Watched(date, reads)))
        known.append((reads, result))
        return result

    def asked(self) -> set[str]:
        """The names of all that has been read from any date."""
        return {name for known in self._known.values() for reads, _ in known for name, _ in reads}
