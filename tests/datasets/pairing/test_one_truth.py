"""One simulated truth gives one Dataset, however its files are written."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from tests.hourly import HOUR, PLACES, every, grib, series_table, simulate, table

MM = {"mm": 1, "in": 1 / 25.4, "0.1 mm": 10, "kg m-2": 1, "m": 1e-3}


def sums(hourly, hours, step):
    return every(hourly.rolling(lead=hours).sum(), step).dropna("lead")


def forecasts(way, hourly, folder, rng):
    csv, units, scanning = folder / "f.csv", rng.choice(list(MM)), rng.integers(2, size=3).tolist()
    ends, step = range(3, 55, 3), int(rng.choice([1, 3, 6]))
    amounts = {"units": str(units), "statistic": "sum"}
    if way == "since the start":
        totals = every(hourly.cumsum("lead"), step)
        return table(totals * MM[units], csv) | amounts | {"period": "run"}
    if way == "steps":
        return table(sums(hourly, step, step) * MM[units], csv) | amounts
    if way == "overlapping":
        return table(sums(hourly, 12, 6) * MM[units], csv) | amounts | {"period": "12h"}
    if way == "mean rates":
        rates = sums(hourly, step, step) / step / 3600
        return table(rates, csv) | {
            "units": "kg m-2 s-1",
            "period": f"{step}h",
            "statistic": "mean",
        }
    if way == "instant rates":
        return table(hourly, csv) | {"units": "mm/h"}
    if way == "netcdf":
        totals = every(hourly.cumsum("lead"), 6).assign_attrs(units="mm")
        totals.to_dataset(name="tp").to_netcdf(folder / "f.nc")
        return {"path": folder / "f.nc", "issue_time": "time", "value": "tp", "period": "run"}
    starts = {"grib totals": lambda end: 0, "grib buckets": lambda end: (end - 1) // 6 * 6}[way]
    return grib(hourly, folder / "f.grib2", [(starts(end), end) for end in ends], scanning)


def observations(way, daily, folder, rng):
    """`daily` holds gauge days that end at 06 UTC."""
    csv, units, ends = folder / "o.csv", str(rng.choice(list(MM))), daily.indexes["time"]
    daily, keys = daily * MM[units], {"units": units, "period": "24h", "statistic": "sum"}
    if way == "ends":
        return series_table(daily, csv) | keys
    if way == "dated by its start":
        return series_table(daily, csv, ends - 30 * HOUR, "%d.%m.%Y") | keys | {"shift": "6h"}
    if way == "dated by its end":
        return series_table(daily, csv, ends, "%Y%m%d") | keys | {"shift": "-18h"}
    if way == "stamped at its start":
        return series_table(daily, csv, ends - 24 * HOUR) | keys | {"shift": "24h"}
    if way == "local days":
        dates = series_table(daily, csv, ends - 30 * HOUR, "%Y-%m-%d")
        return dates | keys | {"timezone": "-06:00"}
    if way == "local clocks":
        local = ends.tz_localize("UTC").tz_convert("Europe/Berlin")
        return series_table(daily, csv, local) | keys | {"timezone": "Europe/Berlin"}
    if way == "a little early":
        return series_table(daily, csv, ends - pd.Timedelta("7min")) | keys | {"tolerance": "10min"}
    data = daily.assign_attrs(units=units, cell_methods="time: sum").to_dataset(name="rain")
    data["bounds"] = ("time", "side"), np.stack([ends - 24 * HOUR, ends], axis=1)
    data = data.assign_coords(time=("time", ends - 12 * HOUR, {"bounds": "bounds"}))
    data.to_netcdf(folder / "o.nc", encoding={"time": {"units": "hours since 2024-01-01"}})
    return {"path": folder / "o.nc", "value": "rain"}


FORECASTS = ["since the start", "steps", "overlapping", "mean rates", "instant rates", "netcdf"]
FORECASTS += ["grib totals", "grib buckets"]
OBSERVATIONS = ["ends", "dated by its start", "dated by its end", "stamped at its start"]
OBSERVATIONS += ["local days", "local clocks", "a little early", "time bounds"]


@pytest.mark.parametrize("seed", range(32))
def test_every_way_of_writing_gives_the_same_cases(seed, tmp_path):
    rng, (truth, hourly) = np.random.default_rng(seed), simulate(seed, days=6)
    daily = truth.rolling(time=24).sum().isel(time=slice(30, None, 24))
    PLACES.to_csv(tmp_path / "places.csv")
    observed = observations(OBSERVATIONS[(seed + seed // 8) % 8], daily, tmp_path, rng)
    data = pc.read(
        forecasts=forecasts(FORECASTS[seed % 8], hourly, tmp_path, rng),
        observations=observed,
        places=tmp_path / "places.csv",
        chunks={"station": 2} if seed % 3 == 0 else None,
    )
    assert bool(data.forecast.chunks) == (seed % 3 == 0)
    assert (data.lead / HOUR).values.tolist() == [30, 54]
    assert (data.observation.period, data.forecast.cell_methods) == ("1d", "time: sum")
    expected = np.stack([hourly[:, 6:30].sum("lead"), hourly[:, 30:54].sum("lead")], axis=1)
    unit = MM[data.observation.units]
    np.testing.assert_allclose(data.forecast[..., 0] / unit, expected, atol=1e-3)
    valid = xr.DataArray((data.time + data.lead).values)
    np.testing.assert_allclose(data.observation / unit, daily.sel(time=valid), atol=1e-9)
    assert "complete_after" not in data.observation.attrs
