"""`predict --grid`: a model of simulated stations, fitted on a table, calibrates a NetCDF grid."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.simulated.network import shared_bias, simulate

AXES = {"lat": np.linspace(41, 45, 5), "lon": np.linspace(1, 5, 6)}
HEIGHT = xr.DataArray(np.random.default_rng(0).uniform(0, 1500, (5, 6)), AXES, attrs={"units": "m"})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = simulate(days=40)
    data.assign(forecast=data.forecast.mean("member")).to_dataframe().drop(columns="lead").to_csv(
        "stations.csv"
    )
    keys = {"issue_time": "time", "lead": "24h", "station": "station", "units": "degC"}
    read = pc.read(
        forecasts={"path": "stations.csv", "value": "forecast", **keys}, observations="observation"
    )
    pc.EMOS().fit(read).save("model.nc")
    run = {"time": pd.to_datetime(["2020-03-01"]), "step": pd.to_timedelta(["24h"]), **AXES}
    raw = xr.DataArray(np.full((1, 1, 5, 6), 273.15), run, attrs={"units": "K"})
    raw.to_dataset(name="t2m").to_netcdf("run.nc")
    HEIGHT.to_dataset(name="orog").to_netcdf("orography.nc")


def test_every_grid_point_is_corrected_for_its_place_and_height(cli):
    command = "predict model.nc run.nc --grid --elevation orography.nc --out map.nc"
    assert cli(*command.split(), "--json").json["status"]["pooled"] == 30
    made = xr.load_dataset("map.nc")["mean"].squeeze()
    assert made.dims == ("lat", "lon")
    assert abs(made - shared_bias(HEIGHT.lat, HEIGHT.lon, HEIGHT)).mean() < 0.35


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("stations.csv --grid", "needs a GRIB"), ("run.nc --elevation orography.nc", "with --grid")],
)
def test_a_mistaken_request_is_named(arguments, message, cli):
    assert message in cli(*f"predict model.nc {arguments} --out map.nc".split()).err
