"""Calibrate a simulated wave hindcast at its buoy, and compare regimes of four families."""

import numpy as np
import xarray as xr

import postcast as pc
from postcast.applications.waves.data.twin import Twin, TwinSettings
from postcast.models.directional_qq.regimes import directional_regimes

twin, node = Twin(TwinSettings(years=6)), np.array(0)
height, direction = twin.hindcast(np.arange(len(twin.times)), node)
noise = np.random.default_rng(0).normal(1, 0.05, len(height))
data = xr.Dataset(
    {
        "forecast": ("time", height, {"units": "m"}),
        "direction": ("time", direction),
        "observation": ("time", twin.truth(height, direction, node) * noise),
    },
    {"time": twin.times},
)
train, test = data.sel(time=slice(None, "1983")), data.sel(time=slice("1984", None))

heights = {"raw": test.forecast}
for name, harmonics in (("direction-free", 0), ("directional", 6)):
    heights[name] = pc.DirectionalQQ(harmonics=harmonics).fit(train).predict(test).mean()
for name, values in heights.items():
    print(f"{name}: RMSE {np.sqrt(((values - test.observation) ** 2).mean()).item():.3f} m")

print(directional_regimes(data.forecast, data.direction).site_rms.to_series().round(3))
