"""Sums that blocks of cases add to, in any order."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np


@dataclass
class Patch:
    """The part of an array of sums that begins at `start` on its first axes."""

    start: tuple[int, ...]
    values: np.ndarray

    def add_to(self, target: np.ndarray, origin: tuple[int, ...] | None = None) -> np.ndarray:
        corner = np.subtract(self.start, origin or 0)
        where = tuple(slice(c, c + n) for c, n in zip(corner, self.values.shape, strict=False))
        target[where] += self.values
        return target


#: What the sums lie along ("time", "site", "day" or "all"), the model, and the term.
Key: TypeAlias = tuple[str, str, str]
Sums: TypeAlias = dict[Key, Patch]
#: The "model" of the terms that depend on the observations alone.
TRUTH = ""


def without_event(term: str) -> str:
    """`brier` for `brier>=1`."""
    return re.split("[<>]", term)[0]


def merge(parts: Iterable[Sums]) -> Sums:
    """Add `parts`, which stay as they are."""
    grouped: dict[Key, list[Patch]] = {}
    for part in parts:
        for key, patch in part.items():
            grouped.setdefault(key, []).append(patch)
    return {key: _add(patches) for key, patches in grouped.items()}


def _add(patches: list[Patch]) -> Patch:
    if len(patches) == 1:
        return patches[0]
    axes = len(patches[0].start)
    starts = np.array([patch.start for patch in patches], int).reshape(len(patches), axes)
    ends = starts + np.array([patch.values.shape[:axes] for patch in patches], int)
    origin = tuple(starts.min(axis=0))
    total = np.zeros((*(ends.max(axis=0) - starts.min(axis=0)), *patches[0].values.shape[axes:]))
    for patch in patches:
        patch.add_to(total, origin)
    return Patch(origin, total)
