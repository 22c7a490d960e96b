"""Empirical orthogonal functions over space and direction (Tomás Sampedro 2009, eq. 9.1)."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Modes:
    """z(x, φ) ≈ mean(x) + Σ spatial(x, i)·directional(i, φ), with each mode's share of variance."""

    mean: np.ndarray
    spatial: np.ndarray
    directional: np.ndarray
    explained: np.ndarray

    def field(self) -> np.ndarray:
        return self.mean[:, None] + self.spatial @ self.directional


def decompose(field: np.ndarray, modes: int) -> Modes:
    """The first `modes` of a (node, sector) field. Gaps are bridged around the compass."""
    field = bridge_gaps(field)
    mean = field.mean(1)
    left, size, right = np.linalg.svd(field - mean[:, None], full_matrices=False)
    sign = np.where(left[:, :modes].sum(0) < 0, -1, 1)  # the same on every machine
    return Modes(
        mean,
        left[:, :modes] * size[:modes] * sign,
        right[:modes] * sign[:, None],
        size[:modes] ** 2 / max((size**2).sum(), 1e-300),
    )


def bridge_gaps(field: np.ndarray) -> np.ndarray:
    """Fill NaN sectors linearly between their nearest known neighbours, through north too."""
    sectors = field.shape[1]
    thrice, at = np.tile(field, 3), np.arange(3 * sectors)
    known, middle = np.isfinite(thrice), slice(sectors, 2 * sectors)
    before = np.maximum.accumulate(np.where(known, at, 0), axis=1)[:, middle]
    after = np.minimum.accumulate(np.where(known, at, at[-1])[:, ::-1], axis=1)[:, ::-1][:, middle]
    low, high = (np.take_along_axis(thrice, index, axis=1) for index in (before, after))
    return low + (high - low) * (at[middle] - before) / np.maximum(after - before, 1)
