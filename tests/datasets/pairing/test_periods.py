"""Forecasts are brought to the period of the observations, or refused."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.reading import read_like
from tests.hourly import HOUR, PLACES, every, grib, series_table, simulate, table

TRUTH, HOURLY = simulate()
TOTALS = every(HOURLY.cumsum("lead"), 6)
DAYS = TRUTH.resample(time="1D", closed="right", label="left")
SUM = {"period": "24h", "statistic": "sum"}


@pytest.fixture
def read(tmp_path):
    def read(values, keys, observed, observed_keys, form="%Y-%m-%d", more=None, **top):
        return pc.read(
            forecasts=table(values, tmp_path / "f.csv", **(more or {})) | keys,
            observations=series_table(observed, tmp_path / "o.csv", form=form) | observed_keys,
            **top,
        )

    return read


def hours(data):
    return (data.lead / HOUR).values.tolist()


def test_grib_totals_meet_gauges_with_no_keys(tmp_path):
    PLACES.to_csv(tmp_path / "places.csv")
    gauges = TRUTH.rolling(time=6).sum()[6::6]
    data = pc.read(
        forecasts=grib(HOURLY, tmp_path / "f.grib2", [(0, end) for end in (6, 12, 18)]),
        observations=series_table(gauges, tmp_path / "o.csv"),
        places=tmp_path / "places.csv",
    )
    assert "their usual spacing" in data.notes
    np.testing.assert_allclose(data.forecast[:, 2, :, 0], HOURLY[:, 12:18].sum("lead"), atol=1e-4)


def test_a_fixed_lead_is_chosen_after_the_differences(tmp_path):
    PLACES.to_csv(tmp_path / "places.csv")
    data = pc.read(
        forecasts=grib(HOURLY, tmp_path / "f.grib2", [(0, 24), (0, 48)]) | {"lead": "48h"},
        observations=series_table(DAYS.sum(), tmp_path / "o.csv", form="%Y-%m-%d"),
        places=tmp_path / "places.csv",
    )
    assert hours(data) == [48]
    np.testing.assert_allclose(data.forecast.squeeze(), HOURLY[:, 24:48].sum("lead"), atol=1e-4)


@pytest.mark.parametrize("statistic", ["min", "max", "mean"])
def test_a_day_holds_the_instants_after_its_start_up_to_its_end(read, statistic):
    instants = every(HOURLY, 3)
    data = read(instants, {}, DAYS.max(), {"period": "24h", "statistic": statistic})
    assert hours(data) == [24, 48]  # the third day is covered in part
    np.testing.assert_allclose(
        data.forecast[:, 1, :, 0], getattr(instants[:, 8:16], statistic)("lead")
    )


def test_a_missing_step_leaves_its_period_without_a_case(read):
    instants = every(HOURLY, 3).drop_sel(lead=[12 * HOUR]).copy()
    instants[2, 9, 0] = np.nan
    data = read(instants, {}, DAYS.max(), {"period": "24h", "statistic": "max"})
    assert hours(data) == [48] and data.forecast.isnull().sum() == 1


def test_the_day_that_summer_time_starts_has_23_hours(read):
    data = read(HOURLY * 0 + 1, {"period": "1h"}, DAYS.sum(), SUM | {"timezone": "Europe/Berlin"})
    by_run = data.forecast.sel(station="A").max(["lead", "member"]).to_series()
    assert hours(data) == [46, 47] and (by_run.drop("2024-03-30") == 24).all()
    case = data.sel(time="2024-03-30", lead=46 * HOUR, station="A")
    assert case.forecast == 23 and np.isclose(case.observation, DAYS.sum().loc["2024-03-31", "A"])


def test_ends_that_the_steps_miss_need_a_tolerance(read):
    keys = SUM | {"timezone": "-01:00"}
    with pytest.raises(pc.PostcastError, match=r"ending at 00:00 -01:00.*`tolerance`"):
        read(TOTALS, {"period": "run"}, DAYS.sum(), keys)
    data = read(TOTALS, {"period": "run"}, DAYS.sum(), keys | {"tolerance": "1h"})
    assert hours(data) == [24, 48] and data.observation.complete_after == "1h"


def test_packing_leaves_no_negative_rain_and_true_falls_are_refused(read):
    totals = TOTALS * 0 + 5
    totals[:, 7] -= 0.03
    data = read(totals, {"period": "run", "units": "mm"}, DAYS.sum(), SUM, ignore_doubts=True)
    assert (data.forecast[:, 1] == 0).all()
    with pytest.raises(pc.PostcastError, match="totals fall"):
        read(every(HOURLY, 6), {"period": "run", "units": "mm"}, DAYS.sum(), SUM)


def test_energy_since_the_start_meets_a_mean_flux(read):
    energy = every((HOURLY * 3600).cumsum("lead"), 6)
    data = read(energy, {"period": "run", "units": "J m-2"}, DAYS.mean(), {"units": "W m-2"})
    np.testing.assert_allclose(data.forecast[:, 1, :, 0], HOURLY[:, 24:48].mean("lead"))


def test_a_spread_cannot_be_added_up_and_a_minimum_gives_no_maximum(read):
    keys = {"value": None, "mean": "fc", "sd": "sd", "period": "run"}
    with pytest.raises(pc.PostcastError, match="does not follow from a mean and sd"):
        read(TOTALS, keys, DAYS.sum(), SUM, more={"sd": TOTALS})
    assert hours(read(TOTALS[:, :4], keys, DAYS.sum(), SUM, more={"sd": TOTALS[:, :4]})) == [24]
    with pytest.raises(pc.PostcastError, match="max over 24h, which does not follow"):
        read(TOTALS, {"period": "6h", "statistic": "min"}, DAYS.max(), SUM | {"statistic": "max"})


def test_predictors_are_averaged_over_the_period(read):
    instants = every(HOURLY, 6)
    data = read(TOTALS, {"period": "run", "predictors": "x"}, DAYS.sum(), SUM, more={"x": instants})
    np.testing.assert_allclose(data.x[:, 0], instants[:, :4].mean("lead"))


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_observations_beside_the_totals_define_the_period_too(tmp_path, chunks):
    steps = every(HOURLY.rolling(lead=6).sum(), 6)
    valid = (steps.time + steps.lead).variable
    gauges = steps.copy(
        data=TRUTH.rolling(time=6).sum().sel(time=xr.DataArray(valid.values)).values
    )
    keys = table(TOTALS, tmp_path / "f.csv", obs=gauges) | {"period": "run"}
    data = pc.read(forecasts=keys, observations="obs", chunks=chunks)
    np.testing.assert_allclose(data.forecast[..., 0], steps, atol=1e-9)
    np.testing.assert_allclose(data.observation, gauges)
    data.to_netcdf(tmp_path / "cases.nc")
    xr.testing.assert_equal(pc.read(tmp_path / "cases.nc"), data)


def test_a_dated_forecast_meets_the_same_date_and_keeps_its_lead(tmp_path):
    dated = series_table(DAYS.sum(), tmp_path / "f.csv", form="%Y-%m-%d")
    data = pc.read(forecasts=dated | {"lead": "48h"}, observations=dated | SUM)
    assert hours(data) == [48] and data.time[0] == DAYS.sum().time[0] - 24 * HOUR
    np.testing.assert_array_equal(data.forecast.squeeze(), data.observation.squeeze())


def test_an_hourly_series_at_one_lead_makes_daily_values(tmp_path):
    data = pc.read(
        forecasts=series_table(TRUTH, tmp_path / "f.csv") | {"lead": "24h"},
        observations=series_table(DAYS.max(), tmp_path / "o.csv", form="%Y-%m-%d")
        | {"period": "24h", "statistic": "max"},
    )
    assert data.sizes["time"] == 11
    np.testing.assert_array_equal(data.forecast.squeeze(), data.observation.squeeze())


@pytest.mark.parametrize("day", [1, 15, 28])
def test_daily_steps_make_a_monthly_mean_whatever_day_names_it(read, day):
    runs, leads = pd.date_range("2023-01", periods=3, freq="MS"), np.arange(1, 36) * 24 * HOUR
    labels = {"time": runs, "lead": leads, "station": ["A"]}
    steps = xr.DataArray(np.tile(np.arange(1.0, 36)[:, None], (3, 1, 1)), labels)
    months = xr.DataArray(
        [[16], [14.5], [16]], {"time": runs + 24 * HOUR * (day - 1), "station": ["A"]}
    )
    data = read(steps, {}, months, {"period": "month", "statistic": "mean"})
    errors = data.forecast[..., 0] - data.observation
    assert errors.count() == 3 and abs(errors).max() < 1e-9


def test_a_grid_stays_lazy(tmp_path):
    def on_grid(values, name):
        grid = values.rename(station="lon").assign_coords(lon=[0.0, 1, 2]).expand_dims(lat=[5.0, 6])
        grid.to_dataset(name="rain").to_netcdf(tmp_path / name)
        return {"path": tmp_path / name, "value": "rain"}

    forecasts = on_grid(TOTALS, "f.nc") | {"period": "run", "issue_time": "time"}
    data = pc.read(forecasts=forecasts, observations=on_grid(DAYS.sum(), "o.nc"), chunks={"lat": 1})
    assert data.forecast.chunks and data.observation.chunks
    np.testing.assert_allclose(data.forecast[:, 1, 0, :, 0], HOURLY[:, 24:48].sum("lead"))
    np.testing.assert_allclose(data.observation[0, 0, 1], TRUTH[25:49].sum("time"))


def test_a_new_file_is_brought_to_the_trained_period(read, tmp_path):
    data = read(TOTALS, {"period": "run"}, DAYS.sum(), SUM | {"shift": "6h"})
    later = TOTALS[:1].assign_coords(time=[np.datetime64("2025-07-01")])
    new = read_like(data.postcast_source, table(later, tmp_path / "new.csv")["path"])
    np.testing.assert_array_equal(new.forecast, data.forecast[:1])
    assert hours(new) == [30, 54] and "observation" not in new
    with pytest.raises(pc.PostcastError, match="no run covers"):
        read_like(data.postcast_source, table(later[:, :3], tmp_path / "new.csv")["path"])
    assert str(tmp_path) not in json.dumps(data.attrs)


def test_aggregate_says_when_it_changes_nothing(read):
    with pytest.warns(pc.PostcastWarning, match="`aggregate` changed nothing"):
        read(every(HOURLY, 24), {}, TRUTH, {}, form="%Y-%m-%d %H:%M", aggregate="1d")


def test_a_model_converts_totals_in_memory_or_refuses_them(read, tmp_path):
    data = read(TOTALS, {"period": "run"}, DAYS.sum(), SUM)
    model = pc.Climatology().fit(data)
    totals = pc.read(forecasts=table(TOTALS, tmp_path / "new.csv") | {"period": "run"})
    np.testing.assert_array_equal(model.prepare(totals).forecast, data.forecast)
    with pytest.raises(pc.PostcastError, match="since an earlier lead and the observations"):
        model.fit(totals.assign(observation=data.observation))


def test_steps_that_lengthen_each_cover_the_time_since_the_last(read):
    totals = HOURLY.cumsum("lead").isel(lead=[2, 5, 11, 23, 35, 47])
    data = read(totals - totals.shift(lead=1).fillna(0), {"statistic": "sum"}, DAYS.sum(), SUM)
    np.testing.assert_allclose(data.forecast[:, 0, :, 0], HOURLY[:, :24].sum("lead"))


def test_totals_that_were_added_up_as_steps_are_still_doubted(read):
    with pytest.warns(pc.PostcastWarning, match="only ever grow"):
        read(TOTALS[:, :4], {"period": "6h"}, DAYS.sum(), SUM)


def test_quantiles_cannot_be_added_up(read):
    keys = {"value": None, "quantiles": {0.1: "fc", 0.9: "high"}, "period": "run"}
    with pytest.raises(pc.PostcastError, match="does not follow from quantiles"):
        read(TOTALS, keys, DAYS.sum(), SUM, more={"high": TOTALS + 1})
