"""Compiling loops with Numba. Importing it costs a third of a second, so small jobs do not."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


def compiled(function: F) -> F:
    """Compiled on first use, and kept on disk if any of Numba's cache folders can be written."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


def inlined(function: F) -> F:
    """A part of compiled functions, which Python does not call."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy")(function))


def in_threads(work: Callable[[T], None], parts: Iterable[T], threads: int) -> None:
    """Numba's own pool would compete with PyTorch's, and is not safe under Dask's threads."""
    parts = list(parts)
    if min(threads, len(parts)) < 2:
        for part in parts:
            work(part)
        return
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, parts))
