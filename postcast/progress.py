"""Progress on standard error, shown only when that is a terminal."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_wanted = ContextVar("progress", default=True)


@contextmanager
def showing(wanted: bool) -> Iterator[None]:
    """Within the block, show progress only if it is `wanted`."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def track(steps: Sequence[T], description: str) -> Iterator[T]:
    """Iterate over `steps` under a progress bar that disappears at the end."""
    if not (_wanted.get() and sys.stderr.isatty()):
        yield from steps
        return
    from rich import progress
    from rich.console import Console
    from rich.markup import escape

    yield from progress.track(
        steps, escape(description), console=Console(stderr=True), transient=True
    )
