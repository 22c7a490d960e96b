from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr


@pytest.fixture(params=["plain", "gaps and weights"])
def sample(request):
    """Simulated forecasts on (time, station), and the same as flat arrays of complete cases."""
    rng = np.random.default_rng(7)
    dims, coords = ("time", "station"), {"time": np.arange(60), "station": list("abcd")}
    signal = rng.normal(size=(60, 4))
    observed = xr.DataArray(signal + rng.normal(0, 0.7, (60, 4)), coords, dims)
    members = xr.DataArray(
        signal[..., None] + rng.normal(0.2, 0.6, (60, 4, 7)), coords, (*dims, "member")
    )
    weights = None
    if request.param != "plain":
        observed = observed.where(rng.random((60, 4)) > 0.1)
        members = members.where(xr.DataArray(rng.random((60, 4)) > 0.1, dims=dims))
        weights = xr.DataArray([0.5, 1.0, 2.0, 3.5], {"station": coords["station"]})
    value = members.mean("member")
    complete = (value + observed).notnull().values
    every = np.broadcast_to(1.0 if weights is None else weights.values, (60, 4))
    return SimpleNamespace(
        observed=observed,
        members=members,
        value=value,
        probability=(members > 0.5).mean("member").where(value.notnull()),
        happened=(observed > 0.5).where(observed.notnull()),
        weights=weights,
        flat=lambda array: array.values[complete],
        w=every[complete],
    )
