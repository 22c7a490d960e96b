"""One simulated hourly truth and its forecasts, written as providers write them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

HOUR = np.timedelta64(1, "h")
LATS, LONS = [52.0, 51.0], [0.0, 1.0, 2.0]
PLACES = pd.DataFrame(
    {"lat": [52.0, 51.0, 51.0], "lon": [0.0, 1.0, 2.0], "elevation": [100.0, 900.0, 300.0]},
    pd.Index(["A", "B", "C"], name="station"),
)


def simulate(seed=0, days=8, start="2024-03-27", hours=54):
    """Rain in the hour before each time: observed on (time, station), and forecast by daily runs.

    The default days hold Europe's change to summer time.
    """
    rng = np.random.default_rng(seed)
    times = pd.date_range(start, periods=(days + 4) * 24, freq="h") - pd.Timedelta("1D")
    wet = rng.gamma(1, 1, (days + 4, 3)).repeat(24, axis=0) * (rng.random((len(times), 3)) < 0.4)
    truth = xr.DataArray(wet.round(1), {"time": times, "station": PLACES.index.to_numpy(str)})
    labels = {"time": pd.date_range(start, periods=days), "lead": np.arange(1, hours + 1) * HOUR}
    frame = xr.Dataset(coords=labels)
    exact = truth.rename(time="valid").sel(valid=frame.time + frame.lead).drop_vars("valid")
    return truth, (exact * rng.uniform(0.5, 1.5, exact.shape)).round(1)


def every(hourly, hours):
    return hourly.isel(lead=slice(hours - 1, None, hours))


def table(values, path, name="fc", **more):
    """Forecasts as a long table. Returns its keys."""
    rows = xr.Dataset({name: values, **more}).to_dataframe().reset_index()
    rows.assign(lead=rows["lead"] / HOUR).rename(columns={"time": "run"}).to_csv(path, index=False)
    return {"path": path, "issue_time": "run", "lead": "lead", "station": "station", "value": name}


def series_table(values, path, stamps=None, form="%Y-%m-%d %H:%M"):
    """Observations as a long table, under other `stamps` if given. Returns its keys."""
    texts = (values.indexes["time"] if stamps is None else stamps).strftime(form)
    rows = values.assign_coords(time=texts).to_dataframe("obs").reset_index().dropna()
    rows.to_csv(path, index=False)
    return {"path": path, "valid_time": "time", "station": "station", "value": "obs"}


def grib(hourly, path, windows, scanning=(0, 0, 0)):
    """Rain over each (start, end) in hours, on a grid whose points include the stations.

    `scanning` says whether it runs east to west, south to north, and by columns.
    """
    eccodes = pytest.importorskip("eccodes")
    west, north, columns = scanning
    lats, lons = LATS[:: -1 if north else 1], LONS[:: -1 if west else 1]
    keys = {"Ni": 3, "Nj": 2, "iScansNegatively": west, "jScansPositively": north}
    keys |= {"jPointsAreConsecutive": columns, "productDefinitionTemplateNumber": 8}
    for end, at in (("First", 0), ("Last", -1)):
        keys[f"latitudeOf{end}GridPointInDegrees"] = lats[at]
        keys[f"longitudeOf{end}GridPointInDegrees"] = lons[at]
    keys |= {"iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    keys |= {"parameterCategory": 1, "parameterNumber": 8, "typeOfStatisticalProcessing": 1}
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    for key, value in (keys | {"centre": "kwbc", "bitsPerValue": 24, "dataTime": 0}).items():
        eccodes.codes_set(message, key, value)
    rows, cells = [lats.index(lat) for lat in PLACES.lat], [lons.index(lon) for lon in PLACES.lon]
    with path.open("wb") as file:
        for run, values in zip(hourly.indexes["time"], hourly.values, strict=True):
            for start, end in windows:
                field = np.full((2, 3), 77.0)
                field[rows, cells] = values[start:end].sum(axis=0)
                eccodes.codes_set(message, "dataDate", int(f"{run:%Y%m%d}"))
                eccodes.codes_set(message, "stepRange", f"{start}-{end}")
                eccodes.codes_set_values(message, (field.T if columns else field).ravel())
                eccodes.codes_write(message, file)
    eccodes.codes_release(message)
    return {"path": path, "value": "tp"}
