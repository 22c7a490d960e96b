"""A stream of random numbers for each forecast: the same at every call, and no other's."""

import hashlib

import numpy as np
import pandas as pd
import xarray as xr


def own_seed(family: str, parameters: xr.Dataset, seed: int | None) -> int | None:
    """`seed` mixed with a forecast's labels and parameters. None stays None, for fresh draws."""
    if seed is None:
        return None
    digest = hashlib.sha256(f"{family} {seed}".encode())
    for name in sorted(set(parameters.variables) - {"status"}, key=str):
        variable = parameters.variables[name]
        if variable.chunks is not None:
            digest.update(variable.data.name.encode())  # Dask's own hash, which computes nothing
        elif variable.dtype.kind in "fiub":
            # In single precision, so that another machine's last digits change no draw.
            with np.errstate(over="ignore"):
                digest.update(np.nan_to_num(variable.values.astype("<f4")).tobytes())
        else:
            digest.update(" ".join(map(str, pd.Index(np.ravel(variable.values)))).encode())
    return int.from_bytes(digest.digest())
