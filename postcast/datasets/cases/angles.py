"""Arithmetic on angles. `turn` is the full circle in their units: 360 in degrees."""

from typing import Any

import numpy as np
import xarray as xr


def wrapped(difference: Any, turn: Any = 360.0) -> Any:
    """A difference of angles the short way round, from −turn/2 to turn/2.

    >>> wrapped(10 - 350)
    20.0
    """
    return (difference + turn / 2) % turn - turn / 2


def mean_direction(angles: xr.DataArray, dim: str, turn: float = 360.0) -> xr.DataArray:
    """The direction of the mean unit vector along `dim`, from 0 up to `turn`."""
    phase = angles.astype(float) * (2 * np.pi / turn)
    east, north = (phase.pipe(part).mean(dim) for part in (xr.ufuncs.sin, xr.ufuncs.cos))
    return (np.arctan2(east, north) * (turn / (2 * np.pi))).round(10) % turn


def unwound(angles: xr.DataArray, dim: str, turn: float = 360.0) -> xr.DataArray:
    """`angles` within half a turn of their mean along `dim`, so that 350 and 10 are neighbours."""
    centre = mean_direction(angles, dim, turn)
    return (centre + wrapped(angles - centre, turn)).transpose(*angles.dims)
