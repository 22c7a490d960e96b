"""What a reader dropped or assumed, gathered for the report."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath
from typing import SupportsInt

from postcast.errors import PostcastWarning
from postcast.files import PathLike

_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(file: PathLike | None, message: str, warn: bool = False) -> None:
    """Record a sentence. It names the file without its folder, since reports get shared."""
    sentence = f"{PurePath(file).name}: {message}." if file else f"{message}."
    sentence = " ".join(sentence.split())
    if (notes := _NOTES.get()) is not None:
        if sentence in notes:
            return
        notes.append(sentence)
    if warn:
        warnings.warn(sentence, PostcastWarning, stacklevel=2)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """The notes made inside the block."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def count(number: SupportsInt, noun: str) -> str:
    return f"{int(number):,} {noun}{'' if number == 1 else 's'}"
