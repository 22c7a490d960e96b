"""What postcast raises and warns when the cause lies in the user's input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from errno import EDQUOT, ENOSPC
from importlib import import_module
from types import ModuleType

# PyTorch and the system say so in a RuntimeError or an OSError.
_OUT_OF_MEMORY = ("can't allocate memory", "cannot allocate memory", "out of memory", "bad_alloc")


class PostcastError(ValueError):
    """A mistake that the user can mend. One line: the file, the place and the remedy.

    >>> import postcast as pc
    >>> try:
    ...     pc.create("emso")
    ... except pc.PostcastError as error:
    ...     print(error)
    unknown method 'emso'; did you mean 'emos'?
    """


class NotSavable(PostcastError):
    """A model that works, but that a model file cannot hold."""


class PostcastWarning(UserWarning):
    """Something was dropped, assumed or looks wrong, and the work went on.

    >>> import postcast as pc, warnings
    >>> with warnings.catch_warnings(action="error", category=pc.PostcastWarning):
    ...     data = pc.read(pc.simulate(days=30))  # stops at the first doubt
    """


class LeakWarning(PostcastWarning):
    """A model was asked to forecast a time at which its training data were not yet known.

    >>> import postcast as pc, warnings
    >>> data = pc.simulate(days=30)
    >>> with warnings.catch_warnings(action="ignore", category=pc.LeakWarning):
    ...     in_sample = pc.EMOS().fit(data).predict(data)
    """


@contextmanager
def blaming(place: str) -> Iterator[None]:
    """Put a file or a key at the head of any user's error in the block."""
    try:
        yield
    except PostcastError as error:
        if not place or str(error).startswith(f"{place}: "):
            raise
        raise PostcastError(f"{place}: {error}") from None


def suggest(word: object, choices: Iterable[object]) -> str:
    """The end of an error message: the nearest choice, or else the first few."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    if nearest := get_close_matches(str(word).lower(), names, n=1):
        return f"did you mean {names[nearest[0]]!r}?"
    if not names:
        return "there are none"
    shown = list(names.values())
    return "choose from " + ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise PostcastError(
            f"this needs {module}, which comes with the {extra!r} extra: "
            f'run pip install "postcast[{extra}]" where postcast is installed'
        ) from error


def shortage(error: BaseException) -> str | None:
    """One line, if `error` comes from want of memory or of disk space."""
    said = str(error).lower()
    if isinstance(error, MemoryError) or any(text in said for text in _OUT_OF_MEMORY):
        return "out of memory; work on fewer sites or a shorter period at a time, or set `chunks`"
    if getattr(error, "errno", None) in (ENOSPC, EDQUOT) or "no usable temporary dir" in said:
        return "the disk or the temporary folder is full; free some space, or set TMPDIR to another"
    return None
