import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.series import aggregate
from postcast.datasets.gridded.fields import FieldSource, read_fields
from postcast.datasets.gridded.regrid import regrid


def globe(**sizes):
    """Each value spells its own place: hours since the start, plus a thousandth of its level."""
    axes = {
        "time": pd.date_range("2020-01-01", periods=160, freq="6h"),
        **sizes,
        "level": [500.0, 850.0],
        "lat": [50.0, 40.0, 30.0],
        "lon": np.arange(0.0, 360, 30),
    }
    empty = xr.DataArray(np.zeros([len(v) for v in axes.values()]), axes)
    hours = (
        empty.time - empty.time.values[0] + empty.coords.get("lead", np.timedelta64(0, "h"))
    ) / np.timedelta64(1, "h")
    return xr.Dataset({"t": empty + hours + empty.level / 1000})


def read(tmp_path, data, **keys):
    data.to_netcdf(tmp_path / "fields.nc")
    return read_fields(FieldSource(path=tmp_path / "fields.nc", **keys))


def test_a_pattern_is_cut_across_greenwich_and_into_the_next_day(tmp_path):
    region = {"lat": [35, 50], "lon": [-40, 30]}
    fields = read(tmp_path, globe(), region=region, levels=850, hours=[6, 30])
    assert fields["field_lon"].values.tolist() == [-30, 0, 30]
    assert sorted(fields["field_lat"].values) == [40, 50]
    assert fields.sizes["time"] == 39
    day = fields.sel(time="2020-01-02").max()
    assert (day["t_06h"], day["t_30h"]) == pytest.approx((30.85, 54.85))


def test_the_hours_of_a_forecast_count_along_its_lead(tmp_path):
    fields = read(tmp_path, globe(lead=pd.to_timedelta(range(0, 55, 6), "h")), hours=[6, 30])
    assert fields["t_30h"].isel(time=0).min(
        ["level", "field_lat", "field_lon"]
    ).values.tolist() == [30.5, 54.5]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"levels": [700]}, "fields.nc: no level 700; choose from 500, 850"),
        ({"hours": [3]}, "the fields are at 0, 6, 12, 18 h"),
        ({"region": {"lat": [0, 10]}}, "holds no grid point"),
        ({"variables": "T"}, "did you mean 't'"),
    ],
)
def test_what_the_file_lacks_is_named(tmp_path, keys, message):
    with pytest.raises(pc.PostcastError, match=message):
        read(tmp_path, globe(), **keys)


def test_another_models_ensemble_takes_over_from_perfect_forecasts(tmp_path):
    (globe(lead=pd.to_timedelta([24, 48], "h"), member=[0, 1]) + 1000).to_netcdf(
        tmp_path / "eps.nc"
    )
    other = {"path": tmp_path / "eps.nc", "start": "2020-01-21"}
    raw, rescaled = (
        read(tmp_path, globe(), other_model={**other, "rescale": rescale})["t"].isel(
            level=0, field_lat=0, field_lon=0
        )
        for rescale in (False, True)
    )
    assert raw.sel(time="2020-01-01T00").values.tolist() == [[24.5, 24.5], [48.5, 48.5]]
    assert raw.sel(time="2020-01-21T00").values.tolist() == [[1504.5] * 2, [1528.5] * 2]
    np.testing.assert_allclose(rescaled.sel(time="2020-01-21T00"), [[504.5] * 2, [528.5] * 2])


def test_regridding_is_bilinear_and_wraps_around_the_globe():
    lat, lon = np.array([50.0, 40.0, 30.0]), np.arange(0.0, 360, 30)
    field = xr.DataArray(
        np.random.default_rng(0).random((3, 12)), {"field_lat": lat, "field_lon": lon}
    )
    found = regrid(field, np.array([33.0, 48.0]), np.array([-15.0, 100.0]))
    expected = field.interp(field_lat=[33, 48], field_lon=[330, 0, 100]).values
    np.testing.assert_allclose(found, np.c_[expected[:, :2].mean(1), expected[:, 2]])


def test_monthly_means_are_those_of_pandas_and_are_labelled_with_their_last_day():
    days = pd.Series(np.random.default_rng(0).random(130), pd.date_range("2020-01-01", periods=130))
    days.iloc[[3, *range(35, 45)]] = np.nan
    found = aggregate(xr.DataArray(days, dims="time"), "month").to_series()
    expected = days.resample("ME").mean()[:4].mask([False, True, False, False])
    pd.testing.assert_series_equal(found, expected, check_names=False, check_freq=False)


def test_a_winter_holds_the_december_before_it_in_any_calendar():
    time = xr.date_range("2000-12-01", periods=180, calendar="360_day", use_cftime=True)
    days = xr.DataArray(np.arange(180.0), {"time": time})
    assert aggregate(days, "season").values.tolist() == [44.5, 134.5]
    assert aggregate(days, "10d").values[:2].tolist() == [4.5, 14.5]


def test_directions_either_side_of_north_average_to_the_north():
    time = pd.date_range("2020-04-01", periods=30)
    winds = xr.Dataset({"direction": ("time", [350.0, 20.0] * 15)}, {"time": time})
    assert aggregate(winds, "month")["direction"].item() == pytest.approx(5)
