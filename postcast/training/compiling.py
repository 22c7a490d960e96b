"""Compiling loops with Numba. Importing it costs a third of a second, so small jobs do not."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F, **options: Any) -> F:
    """Compiled on first use, and kept on disk if any of Numba's cache folders can be written."""
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))


def inlined(function: F) -> F:
    """A part of compiled functions, which Python does not call."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy")(function))
