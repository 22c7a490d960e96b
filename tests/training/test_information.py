import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score, mutual_info_score

import postcast as pc
from postcast.training import information
from postcast.training.regions import regionalise

# Dry and rainy days at Santander under NE, SE, SW and NW wind: Gutiérrez et al. (2004), Table 2.1.
DAYS = np.array([[1014, 516], [64, 57], [225, 661], [288, 825]])


def series(values):
    values = np.asarray(values, float)
    time = pd.date_range("1979-01-01", periods=len(values))
    return xr.DataArray(values, {"time": time, "station": np.arange(values.shape[1])})


SANTANDER = series(np.argwhere(DAYS).repeat(DAYS.ravel(), axis=0))
WIND, RAIN = (SANTANDER.isel(station=i, drop=True) for i in (0, 1))


def test_the_probabilities_of_table_2_1():
    assert information.probability(RAIN) == pytest.approx(0.564, abs=5e-4)
    assert information.probability(RAIN, given=WIND == 2) == pytest.approx(0.746, abs=5e-4)


def test_weather_types_by_wind_direction_forecast_the_probabilities_of_table_2_1():
    model = pc.WeatherTypes(types=4).fit(xr.Dataset({"wind": WIND, "observation": RAIN}))
    winds = xr.Dataset(
        {"wind": ("time", [0.0, 1, 2, 3])}, {"time": pd.date_range("2000", periods=4)}
    )
    chances = model.predict(winds).exceedance(0.5).squeeze()
    np.testing.assert_allclose(chances, DAYS[:, 1] / DAYS.sum(axis=1), atol=0.005)


def test_mutual_information_is_the_distance_from_independence():
    apart = np.outer(DAYS.sum(1), DAYS.sum(0)).ravel()
    found = information.mutual_information(SANTANDER, [0.5, 1.5, 2.5])
    assert found[0, 1] == pytest.approx(stats.entropy(DAYS.ravel(), apart, base=2))
    assert found[0, 1] == pytest.approx(information.kullback_leibler(DAYS.ravel(), apart))
    assert found[1, 1] == pytest.approx(stats.entropy(DAYS.sum(0), base=2))


def test_certainty_has_no_entropy_and_the_impossible_is_infinitely_far():
    assert information.entropy([[1, 0], [1, 1]]).tolist() == [0, 1]
    assert information.kullback_leibler([1, 1], [1, 0]) == np.inf


@given(st.integers(0, 1000), st.floats(0, 0.5))
def test_each_pair_uses_the_times_that_both_have(seed, gaps):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(80, 1)) + rng.normal(1000, 1, (80, 3))
    values[rng.random(values.shape) < gaps] = np.nan
    wet = series(values).isel(station=2) > 1000
    expected = pd.DataFrame(values[wet.values]).corr(min_periods=3)
    np.testing.assert_allclose(information.correlation(series(values), given=wet), expected)
    both = np.digitize(values[np.isfinite(values[:, :2]).all(1)], [999.5, 1000.5])
    found = information.mutual_information(series(values), [999.5, 1000.5], base=np.e)
    assert found[0, 1] == pytest.approx(mutual_info_score(both[:, 0], both[:, 1]), abs=1e-12)


def test_a_station_has_no_correlation_on_its_own_dry_days():
    assert information.correlation(SANTANDER, given=RAIN == 0)[1].isnull().all()


@pytest.mark.parametrize("by", ["climate", "correlation"])
def test_regions_are_those_of_scikit_learns_ward(by):
    rng = np.random.default_rng(0)
    observed = series(rng.normal(size=(365, 4)) @ rng.normal(size=(4, 14)) + rng.normal(size=14))
    observed[:, 13] = np.nan
    features = (
        observed.groupby("time.month").mean() if by == "climate" else stats.zscore(observed.values)
    )
    expected = AgglomerativeClustering(4).fit_predict(np.asarray(features).T[:13])
    labels = regionalise(observed, 4, by).labels.values
    assert adjusted_rand_score(labels[:13], expected) == 1
    assert labels[13] == 0
