"""Learn a network of simulated rain gauges, query it, fill its gaps and simulate more rain.

It leaves the gauges in `gauges.nc`, to try the commands on.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from postcast.files import write_netcdf
from postcast.models.gap_filling import fill_gaps
from postcast.models.generators.generator import WeatherGenerator
from postcast.models.networks.stations import StationNetwork

rng = np.random.default_rng(0)
lat, lon = rng.uniform(46, 47, (6,)), rng.uniform(11, 12, (6,))
nearness = np.exp(-np.hypot(lat[:, None] - lat, lon[:, None] - lon) / 2)
weather = lfilter([1], [1, -0.5], rng.multivariate_normal(np.zeros(6), nearness, 1500), axis=0)
amounts = (8 * (weather - 0.3).clip(min=0) ** 2).round(1)
rain = xr.DataArray(
    np.where(rng.random(amounts.shape) < 0.1, np.nan, amounts),
    {
        "time": pd.date_range("2001-01-01", periods=1500),
        "station": list("ABCDEF"),
        "lat": ("station", lat),
        "lon": ("station", lon),
    },
    ("time", "station"),
    name="pr",
    attrs={"units": "mm", "source": "simulated"},
)
write_netcdf(rain.to_dataset(), "gauges.nc")

network = StationNetwork.learn(rain, bins=[0.1, 2, 10], algorithm="b", max_parents=2)
print("Edges:", network.edges)
heavy = network.query({"A": 25.0})["probability"].isel(state=-1)
print("P(10 mm or more), given 25 mm at A:", heavy.to_series().round(2).to_dict())

filled = fill_gaps(rain)
print("Gaps filled:", int((filled["flag"] > 0).sum()))

simulated = WeatherGenerator(method="markov").fit(rain).simulate(years=10)["value"]
print(f"Mean rain: observed {rain.mean():.2f} mm, simulated {simulated.mean():.2f} mm")
