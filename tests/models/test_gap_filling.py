import numpy as np
import pytest
import xarray as xr

from postcast.errors import PostcastError, PostcastWarning
from postcast.evaluation.comparing.hidden_values import check_filling
from postcast.models.gap_filling import fill_gaps
from tests import rain

RAIN = rain.rain(days=1000)


@pytest.mark.parametrize("method", ["gaussian", "censored"])
def test_observed_values_stay_as_they_are_and_filled_ones_are_flagged(method):
    gappy = rain.with_gaps(RAIN, 0.1).astype("f4")
    gappy[7], gappy[100:, 4] = np.nan, np.nan
    before = gappy.copy()
    with pytest.warns(PostcastWarning, match="skipped 1 of 5 stations, with over 35% missing: s4"):
        filled = fill_gaps(gappy, method=method)
    xr.testing.assert_identical(gappy, before)
    np.testing.assert_array_equal(filled.value.where(filled.flag == 0), gappy, strict=True)
    assert filled.flag[7].values.tolist() == [2, 2, 2, 2, 3]
    assert (filled.value[:, :4] >= 0).all()
    assert filled.value[100:, 4].isnull().all()
    assert (filled.sd.notnull() == filled.flag.isin([1, 2])).all()
    assert filled.value.attrs == {"units": "mm"}


@pytest.mark.parametrize("network", [None, {"algorithm": "lk2"}])
def test_a_gap_between_two_neighbours_gets_the_known_conditional_distribution(network):
    """In a chain with correlation r the weights are r/(1 + r²); the variance, (1 − r²)/(1 + r²)."""
    values = rain.latent(days=5000)
    gappy = values.copy()
    gappy[::10, 2] = np.nan
    filled = fill_gaps(gappy, network=network).isel(time=slice(None, None, 10), station=2)
    expected = 0.85 / (1 + 0.85**2) * (values[::10, 1] + values[::10, 3])
    np.testing.assert_allclose(filled.value, expected, atol=0.12)
    np.testing.assert_allclose(filled.sd, np.sqrt((1 - 0.85**2) / (1 + 0.85**2)), rtol=0.03)


def test_a_day_without_any_report_takes_the_climate_of_its_season():
    summer = np.cos(2 * np.pi * (np.arange(1500) - 200) / 365.25)
    values = rain.latent(days=1500) + 10 * summer[:, None]
    values[[200, 382]] = np.nan
    np.testing.assert_allclose(fill_gaps(values).value[[200, 382], 0], [10, -10], atol=0.3)


def test_censored_intervals_and_wet_probabilities_are_honest():
    truth = rain.rain(days=4000)
    gappy = rain.with_gaps(truth, 0.2)
    filled = fill_gaps(gappy, coverage=0.8)
    assert filled.attrs["method"] == "censored"
    inside = (filled.low <= truth) & (truth <= filled.high)
    assert inside.values[filled.low > 0].mean() == pytest.approx(0.8, abs=0.04)
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 1)):
        chosen = ((filled.wet_probability > low) & (filled.wet_probability <= high)).values
        stated = filled.wet_probability.values[chosen].mean()
        assert (truth.values[chosen] > 0).mean() == pytest.approx(stated, abs=0.04)


@pytest.mark.parametrize("method", ["gaussian", "censored"])
def test_a_copied_station_and_an_always_dry_one_do_no_harm(method):
    values = RAIN[:400].copy()
    values[:, 1], values[:, 4] = values[:, 0], 0.0
    values[50:80, 1], values[60:90, 4] = np.nan, np.nan
    filled = fill_gaps(values, method=method).value
    np.testing.assert_allclose(filled[50:80, 1], values[50:80, 0], atol=0.3, rtol=0.1)
    assert filled[60:90, 4].max() < 1e-3


def test_a_grid_comes_back_as_a_grid():
    grid = rain.latent(days=200, stations=4).values.reshape(200, 2, 2)
    coords = {"time": RAIN.time[:200], "lat": [44.0, 43.0], "lon": [1.0, 2.0]}
    gappy = rain.with_gaps(xr.DataArray(grid, coords), 0.1)
    xr.testing.assert_equal(fill_gaps(gappy).value.where(gappy.notnull()), gappy)


def test_one_faulty_value_neither_changes_the_method_nor_is_changed():
    gappy = rain.with_gaps(RAIN, 0.1)
    gappy[3, 0] = -0.3
    with pytest.warns(PostcastWarning, match="1 negative"):
        filled = fill_gaps(gappy)
    assert (filled.attrs["method"], filled.value[3, 0]) == ("censored", -0.3)


def test_negative_values_are_no_rain():
    with pytest.raises(PostcastError, match="is negative"):
        fill_gaps(RAIN - 1, method="censored")


def test_trentinos_hidden_rain_is_recovered(real_data):
    series = xr.open_dataset(real_data / "downscaling/trentino/trentino.nc")["pr"].load()
    series = series[:, series.isnull().mean("time") <= 0.35]
    found = check_filling(series, 0.05)
    assert series.sizes["station"] == 37
    assert found["scores"]["best_neighbour"]["rmse"] == pytest.approx(5.29, abs=0.01)
    assert found["scores"]["station_mean"]["rmse"] == pytest.approx(8.06, abs=0.01)
    assert found["scores"]["filled"]["rmse"] <= 4.2
    assert found["scores"]["filled"]["mae"] < 1.58
    assert found["wet_coverage"] == pytest.approx(0.9, abs=0.02)
