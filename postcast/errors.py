"""What postcast raises and warns when the cause lies in the user's input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class PostcastError(ValueError):
    """A mistake that the user can mend. One line: the file, the place and the remedy."""


class NotSavable(PostcastError):
    """A model that works, but that a model file cannot hold."""


class PostcastWarning(UserWarning):
    """Something was dropped, assumed or looks wrong, and the work went on."""


class LeakWarning(PostcastWarning):
    """A model was asked to forecast a time at which its training data were not yet known."""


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
