"""The one place where bytes of a user's file become text."""

import codecs
import contextlib
import functools
import io
import os
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import BinaryIO, TextIO, TypeVar

from ._errors import InputError

_T = TypeVar("_T")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LARGEST_TEXT = 50_000_000


def open_bytes(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None


def _encoding(file: BinaryIO) -> str:
    """By byte-order mark, then UTF-16 without one, then UTF-8, then Windows-1252."""
    head = file.read(400)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    file.seek(0)
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := file.read(1 << 20):
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


@contextlib.contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """A text stream with every kind of line end read as a newline."""
    with open_bytes(path) as file:
        encoding = _encoding(file)
        file.seek(0)
        try:
            yield io.TextIOWrapper(file, encoding=encoding)
        except UnicodeError:
            raise InputError(f"{path}: is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8") from None


def read_text(path: Path) -> str:
    """The whole of a text file."""
    with open_text(path) as stream:
        text = stream.read(_LARGEST_TEXT + 1)
    if len(text) > _LARGEST_TEXT:
        raise InputError(f"{path}: is longer than the limit of {_LARGEST_TEXT:,} characters")
    return text.lstrip("\ufeff").rstrip("\x1a")


def starts_like_markup(path: Path) -> bool:
    """Whether the file looks like XML, in any encoding."""
    with open_bytes(path) as file:
        return file.read(400).lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<")


def cached_by_file(read: Callable[..., _T]) -> Callable[..., _T]:
    """Remember what a reader, whose first argument is a path, gave for as long as that file stays as it is."""
    remembered = functools.lru_cache(maxsize=32)(lambda stamp, *arguments: read(*arguments))

    @functools.wraps(read)
    def reader(path: Path, *arguments: Hashable) -> _T:
        with open_bytes(path) as file:
            status = os.fstat(file.fileno())
        return remembered((status.st_ino, status.st_size, status.st_mtime_ns), path, *arguments)

    return reader
