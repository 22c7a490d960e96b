"""Random numbers that depend on a case's labels alone, and not on order, subset or chunks."""

import zlib
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def label_keys(data: xr.Dataset, dims: Sequence[Hashable], stream: str) -> list[xr.DataArray]:
    """A key for the `stream`, and one for each label of each of `dims`, to give to `uniform`."""
    keys = [xr.DataArray(np.uint64(zlib.crc32(stream.encode())))]
    for dim in dims:
        labels = data[dim].values
        if labels.dtype.kind in "Mm":
            labels = labels.astype(f"{labels.dtype.kind}8[s]")
        hashed = pd.util.hash_array(labels.astype(str).astype(object))
        salt = np.uint64(zlib.crc32(str(dim).encode()))
        keys.append(xr.DataArray(_mix(hashed ^ salt), dims=[dim]))
    return keys


def combine(keys: Sequence[np.ndarray]) -> np.ndarray:
    """One key for each case, from keys that broadcast."""
    total = np.zeros(1, np.uint64)
    for key in keys:
        total = total + np.asarray(key, np.uint64)
    return _mix(total)


def uniform(keys: np.ndarray, count: int, skip: int = 0) -> np.ndarray:
    """`count` draws in (0, 1) on a new last axis: SplitMix64, seeded with each of `keys`."""
    steps = np.arange(skip + 1, skip + count + 1, dtype=np.uint64) * _GOLDEN
    return ((_mix(keys[..., None] + steps) >> np.uint64(12)) + 0.5) / 2**52


def numbered(numbers: np.ndarray, seed: int) -> np.ndarray:
    """The draws with these numbers in the one stream of `seed`."""
    return uniform((numbers.astype(np.uint64) + np.uint64(seed << 32)) * _GOLDEN, 1)[..., 0]


def _mix(x: np.ndarray) -> np.ndarray:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))
