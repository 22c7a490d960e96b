"""What a reader dropped or assumed, gathered for the report."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath
from typing import SupportsInt

from postcast.errors import PostcastError, PostcastWarning
from postcast.files import PathLike

_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_ASIDE: ContextVar[tuple[list[str], Collection[str]] | None] = ContextVar("aside", default=None)
_MOST_ASIDE = 200  # with more faults than this, the keys are wrong and not the rows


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


@contextmanager
def setting_aside(unfinished: Collection[str] = (), strict: bool = False) -> Iterator[list[str]]:
    """Inside the block, readers leave out the rows that they would refuse. Gives the reasons.

    The files in `unfinished` may have been cut short, so their last lines are left out too.
    With `strict`, readers refuse as they do outside the block.
    """
    reasons: list[str] = []
    token = _ASIDE.set(None if strict else (reasons, unfinished))
    try:
        yield reasons
    finally:
        _ASIDE.reset(token)


def refuse(error: PostcastError) -> None:
    """Raise `error` about a row, unless rows are being set aside. The caller then drops the row."""
    if (aside := _ASIDE.get()) is None or len(aside[0]) >= _MOST_ASIDE:
        raise error from None
    if str(error) not in aside[0]:
        aside[0].append(str(error))


def is_unfinished(file: PathLike) -> bool:
    return (aside := _ASIDE.get()) is not None and str(file) in aside[1]
