"""Quantiles by direction: overlapping sectors, at levels evenly spaced on Gumbel paper."""

from dataclasses import dataclass

import numpy as np

SECTORS = 32
_BEYOND = 5  # a quantile is kept while more than this many values lie above it


def gumbel_variate(levels: np.ndarray | float) -> np.ndarray:
    """−log(−log p), the axis of Gumbel probability paper."""
    return -np.log(-np.log(levels))


LEVELS = np.exp(-np.exp(-np.linspace(gumbel_variate(0.15), gumbel_variate(0.99999), 30)))


def centres(sectors: int = SECTORS) -> np.ndarray:
    """The sectors' directions in degrees, from north. Each reaches to its neighbours' centres."""
    return np.arange(sectors) * (360 / sectors)


def fourier(degrees: np.ndarray, harmonics: int) -> np.ndarray:
    """1, cos θ, sin θ, cos 2θ, sin 2θ, ... on a new last axis."""
    angle = np.radians(np.asarray(degrees, float))[..., None] * np.arange(1, harmonics + 1)
    basis = np.ones((*angle.shape[:-1], 2 * harmonics + 1))
    basis[..., 1::2], basis[..., 2::2] = np.cos(angle), np.sin(angle)
    return basis


def supported(count: np.ndarray) -> np.ndarray:
    """Which levels, on a new last axis, a sample of `count` supports: p < 1 − 5/n."""
    return count[..., None] * (1 - LEVELS) > _BEYOND


def level_weights(count: np.ndarray) -> np.ndarray:
    """√(n·p·(1 − p)) for the supported levels, and zero for the others."""
    return np.sqrt(count[..., None] * LEVELS * (1 - LEVELS)) * supported(count)


def top_level(count: np.ndarray) -> np.ndarray:
    """A mask, on a new last axis, of the highest supported level."""
    return supported(count).sum(-1, keepdims=True) - 1 == np.arange(len(LEVELS))


@dataclass(frozen=True)
class Quantiles:
    """`values` on (node, sector, level), NaN where unsupported, and `count` on (node, sector)."""

    values: np.ndarray
    count: np.ndarray


def sector_quantiles(
    values: np.ndarray,
    direction: np.ndarray | None,
    node: np.ndarray | None = None,
    nodes: int | None = None,
    sectors: int = SECTORS,
) -> Quantiles:
    """The quantiles of every node and sector at once, in single precision.

    `values` is (node, time), or flat beside the `node` of each value. Values below zero count as
    zero, and cases that lack a value or a direction are left out. `direction=None` gives one
    sector for the whole compass.
    """
    if node is None:
        nodes, node = len(values), np.arange(len(values))[:, None]
    assert nodes is not None
    values = np.asarray(values, np.float32)
    usable = np.isfinite(values)
    if direction is None:
        return _by_group(values, usable, np.broadcast_to(node, values.shape), nodes, 1)
    usable &= np.isfinite(direction)
    steps = np.floor(np.where(usable, direction, 0) * (sectors / 360)).astype(np.int32) % sectors
    # Every other sector tiles the compass, so two passes serve all of them.
    half, first = sectors // 2, (node * (sectors // 2)).astype(np.int32)
    even = _by_group(values, usable, first + (steps + 1) // 2 % half, nodes, half)
    odd = _by_group(values, usable, first + steps // 2, nodes, half)
    return Quantiles(
        np.stack([even.values, odd.values], axis=2).reshape(nodes, sectors, len(LEVELS)),
        np.stack([even.count, odd.count], axis=2).reshape(nodes, sectors),
    )


def _by_group(
    values: np.ndarray, usable: np.ndarray, group: np.ndarray, nodes: int, sectors: int
) -> Quantiles:
    # Non-negative floats order as their bits do, so one integer sort orders by group and value.
    bits = np.abs(np.maximum(values[usable], 0)).view(np.uint32)
    keys = np.append((group[usable].astype(np.int64) << 32) | bits, (nodes * sectors) << 32)
    keys.sort()
    edges = np.searchsorted(keys, np.arange(nodes * sectors + 1) << 32)
    count = np.diff(edges)
    rank = np.maximum(count[:, None] - 1, 0) * LEVELS
    below = edges[:-1, None] + rank.astype(np.int64)
    low, high = (
        keys.take(at, mode="clip").astype(np.uint32).view(np.float32).astype(float)
        for at in (below, below + 1)
    )
    quantiles = np.where(supported(count), low + (rank % 1) * (high - low), np.nan)
    return Quantiles(quantiles.reshape(nodes, sectors, -1), count.reshape(nodes, sectors))
