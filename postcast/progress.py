"""Progress on standard error, shown only when that is a terminal."""

import sys
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def track(steps: Sequence[T], description: str) -> Iterator[T]:
    """Iterate over `steps` under a progress bar that disappears at the end."""
    if not sys.stderr.isatty():
        yield from steps
        return
    from rich import progress
    from rich.console import Console
    from rich.markup import escape

    yield from progress.track(
        steps, escape(description), console=Console(stderr=True), transient=True
    )
