from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

import postcast as pc
from postcast.distributions.forecast import Status
from postcast.models.directional_qq.point import simplest_within_error
from postcast.training.as_of import holdout
from tests import cases

CONFIGS = Path(__file__).parents[3] / "configs"


def law(height, direction):
    angle = np.radians(direction)
    return (0.9 + 0.2 * np.cos(angle)) * height ** (1 + 0.1 * np.sin(angle))


def sea(height, direction, observed=None, start="2000"):
    given = {"forecast": height, "direction": direction, "observation": observed}
    variables = {name: ("time", np.asarray(v, float)) for name, v in given.items() if v is not None}
    return xr.Dataset(variables, {"time": pd.date_range(start, periods=len(height), freq="h")})


def calibrated(model, height, direction):
    height, direction = np.broadcast_arrays(height, direction)
    return model.predict(sea(height, direction, start="2050")).mean().values.ravel()


def sample(count, low=0, high=360, seed=0):
    rng = np.random.default_rng(seed)
    return 0.2 + rng.gamma(3, 0.5, count), rng.uniform(low, high, count)


@pytest.fixture(scope="module")
def fitted():
    height, direction = sample(20_000)
    return pc.DirectionalQQ().fit(sea(height, direction, law(height, direction)))


def test_a_known_directional_law_is_recovered(fitted):
    height, direction = sample(200, seed=1)
    np.testing.assert_allclose(calibrated(fitted, height, direction), law(height, direction), 0.02)


def test_the_law_is_continuous_through_north(fitted):
    assert np.ptp(calibrated(fitted, 3.0, [359.9999, 360, 0, 1e-4, -1e-4])) < 1e-5


def test_without_a_direction_the_law_is_the_plain_power_law():
    height = sample(500)[0]
    model = pc.DirectionalQQ().fit(sea(height, None, 0.7 * height**1.2))
    assert calibrated(model, [4.0], [10.0])[0] == pytest.approx(0.7 * 4**1.2, rel=1e-3)
    assert "no direction" in model.notes()[0]


def test_directions_without_data_take_the_direction_free_law():
    height, direction = sample(3000, 20, 110)
    data = sea(height, direction, height * (0.7 + direction / 200))
    model, plain = (pc.DirectionalQQ(harmonics=n).fit(data) for n in (6, 0))
    away = np.arange(160.0, 330)
    np.testing.assert_allclose(calibrated(model, 3, away), calibrated(plain, 3, away), rtol=0.02)
    np.testing.assert_allclose(calibrated(model, 2, [40, 90]), [1.8, 2.3], rtol=0.03)


@given(st.integers(0, 999), st.integers(40, 600))
def test_however_wild_the_data_higher_seas_are_calibrated_higher(seed, count):
    height, direction = sample(count, 0, 120, seed)
    observed = np.exp(np.random.default_rng(seed).normal(size=count) * (direction / 40) ** 2 / 3)
    model = pc.DirectionalQQ(ridge=1e-3).fit(sea(height, direction, observed))
    heights, directions = np.meshgrid([0.01, 0.5, 2, 15], np.arange(0, 360, 7.3))
    values = calibrated(model, heights.ravel(), directions.ravel()).reshape(heights.shape)
    assert (values > 0).all()
    assert (np.diff(values, axis=1) > 0).all()


def test_mvrext_holds_extremes_that_no_instrument_saw():
    height = sample(20_000)[0]
    seen = (np.arange(len(height)) < 100) & (height < 2)
    data = sea(height, None, np.where(seen, height**1.3, np.nan))
    storm = np.quantile(height, 0.9995)
    free, held = (calibrated(pc.DirectionalQQ(extremes=e).fit(data), [storm], 0)[0] for e in (0, 1))
    assert free == pytest.approx(storm**1.3, rel=0.01)
    assert abs(held - storm) < 0.4 * abs(free - storm)


def test_the_simplest_law_within_one_standard_error_of_the_best_is_chosen():
    # Over the best, the first errs by 2.0 ± 0.41 and the second by 0.5 ± 0.87.
    errors = np.array([[1, 2, 0], [2, -1, 0], [2, 2, 0], [3, -1, 0]]) + np.c_[[10.0, 50, 20, 90]]
    assert simplest_within_error(errors[..., None]).tolist() == [1]


def test_a_drift_is_not_taken_for_an_effect_of_direction():
    def error_ratio(seed):
        rng, hours = np.random.default_rng(seed), 14 * 168
        sea_state, turning, drift = (
            lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=hours))
            for memory in (0.97, 0.99, 0.995)
        )
        height = np.exp(0.5 * sea_state)
        data = sea(height, 90 * turning % 360, 0.8 * height * np.exp(0.15 * drift))
        train, test = data.isel(time=slice(10 * 168)), data.isel(time=slice(10 * 168, None))
        models = (pc.DirectionalQQ(harmonics=n).fit(train) for n in (6, 0))
        misses = [float(((m.predict(test).mean() - test.observation) ** 2).mean()) for m in models]
        return np.sqrt(misses[0] / misses[1])

    assert np.mean([error_ratio(seed) for seed in range(8)]) < 1.01


def test_a_missing_direction_takes_the_plain_law_and_a_missing_variable_warns(fitted):
    b, c = np.exp(fitted.parameters.plain_log_b.item()), fitted.parameters.plain_c.item()
    assert calibrated(fitted, [2.0], [np.nan])[0] == pytest.approx(b * 2**c)
    with pytest.warns(pc.PostcastWarning, match="no 'direction'"):
        fitted.predict(sea([2.0], None, start="2050"))


def test_a_missing_code_is_not_taken_for_a_direction(fitted):
    with pytest.raises(pc.PostcastError, match="999"):
        calibrated(fitted, [2.0], [999.0])


def test_an_unseen_station_takes_the_law_of_all_sites():
    data = cases.everything()
    model = pc.DirectionalQQ().fit(data.isel(time=slice(90), station=slice(3)))
    status = model.predict(data.isel(time=slice(95, None))).status
    assert status.max(["time", "lead"]).values.tolist() == [0, 0, 0, Status.POOLED]


def test_a_quantity_that_goes_below_zero_is_still_corrected():
    truth = np.random.default_rng(0).normal(0, 5, 2000)
    model = pc.DirectionalQQ().fit(sea(truth + 2, None, truth))
    np.testing.assert_allclose(calibrated(model, [-3.0, 7.0], 0), [-5, 5], atol=0.1)


@pytest.mark.parametrize("pooled", [False, True])
def test_the_module_and_the_table_give_the_forecast(pooled):
    data = cases.everything()
    model = pc.DirectionalQQ(ridge=1, pooled=pooled).fit(data.isel(time=slice(90)))
    test, portable = data.isel(time=slice(95, None)), model.portable()
    members = model.predict(test).parameters["members"].values
    with torch.no_grad():
        found = portable.module(*portable.inputs(model.prepare(test)).values())
    np.testing.assert_allclose(found.numpy().ravel(), members.ravel(), rtol=1e-10)
    row, angle = model.coefficient_table().iloc[0], np.radians(test.direction.values[0, 0, 0])
    log_b, c = (
        row[f"{n}_mean"]
        + sum(
            row[f"{n}_cos{j}"] * np.cos(j * angle) + row[f"{n}_sin{j}"] * np.sin(j * angle)
            for j in range(1, 7)
        )
        for n in ("log_b", "c")
    )
    np.testing.assert_allclose(np.exp(log_b) * test.forecast[0, 0, 0] ** c, members[0, 0, 0])


def test_direction_lowers_the_error_at_the_bilbao_coast(real_data):
    data = pc.read(CONFIGS / "bilbao.yaml")
    split = holdout(data, "2008")

    def rmse(forecast):
        error = forecast.mean().sel(time=split.test_times) - data.observation
        assert error.count() == 7327
        return float(np.sqrt((error**2).mean()))

    plain, turning = (
        rmse(
            pc.DirectionalQQ(harmonics=n)
            .fit(split.training_data(data))
            .predict(data, split.test_times)
        )
        for n in (0, 6)
    )
    assert rmse(pc.Forecast.raw(data)) == pytest.approx(0.764, abs=0.001)
    assert plain == pytest.approx(0.31, abs=0.005)
    assert turning <= 0.253
