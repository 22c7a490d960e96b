"""A simulated ensemble of upper winds over the North Atlantic, with its analyses."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

_WAVES = 60
_ERROR = 3.5  # m/s, of the ensemble mean on an average day
_DISPERSION = 0.6  # the ensemble's spread over its error


def simulate_winds(
    days: int = 180, members: int = 50, step: float = 1.0, seed: int = 0
) -> tuple[xr.Dataset, xr.Dataset]:
    """24-hour forecasts of `u` and `v` at 200 hPa, and the analyses at their valid times.

    The grid spans 25°N to 53°N and 81°W to 14°E: 29 × 96 points at the default `step`. The flow
    is a westerly jet with random eddies. Forecast errors are smaller eddies whose size changes
    from day to day. The ensemble underestimates the jet and has too little spread.
    """
    rng = np.random.default_rng(seed)
    lat, lon = np.arange(25, 53 + step, step), np.arange(-81, 14 + step, step)
    north, east = (axis.ravel() for axis in np.meshgrid(lat, lon, indexing="ij"))

    def eddies(size: float, *shape: int) -> np.ndarray:
        """(2, *shape, point) winds of unit variance, from a random stream function."""
        waves = np.random.default_rng([seed, int(size)]).normal(0, 1 / size, (2, _WAVES, 1))
        phase = waves[0] * east + waves[1] * north
        basis = np.concatenate([np.sin(phase), np.cos(phase)])
        turned = np.tile(np.stack([-waves[1], waves[0]]), (1, 2, 1)) * size / np.sqrt(_WAVES)
        amplitudes = rng.standard_normal((int(np.prod(shape)), 2 * _WAVES), np.float32)
        return (amplitudes @ (turned * basis).astype(np.float32)).reshape(2, *shape, -1)

    jet = 12 + 28 * np.exp(-(((north - 40 - 0.08 * east) / 8) ** 2))
    mean = np.stack([jet, 0.1 * jet]).astype(np.float32)[:, None]
    predictable = mean + 10 * eddies(14, days)
    size = _ERROR * rng.lognormal(0, 0.3, (days, 1)).astype(np.float32)
    truth = predictable + size * eddies(7, days)
    forecast = eddies(7, days, members)
    forecast *= _DISPERSION * size[..., None]
    forecast += (predictable - 0.06 * mean)[:, :, None]

    issue, lead = pd.date_range("2017-01-01", periods=days), pd.to_timedelta(["24h"])
    grid = {"lat": lat, "lon": lon, "level": ((), 200.0, {"units": "hPa"})}

    def labelled(values: np.ndarray, coords: dict[str, Any]) -> xr.Dataset:
        dims = (*coords, "lat", "lon")
        shape = (*(np.size(labels) for labels in coords.values()), len(lat), len(lon))
        variables = {
            name: (dims, field.reshape(shape), {"units": "m/s"})
            for name, field in zip("uv", values, strict=True)
        }
        return xr.Dataset(variables, {**coords, **grid}, {"title": "simulated winds"})

    return (
        labelled(forecast, {"time": issue, "lead": lead, "member": np.arange(members)}),
        labelled(truth, {"time": issue + lead[0]}),
    )
