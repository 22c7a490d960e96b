import functools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.distributions.forecast import Status
from postcast.evaluation.page import Notice, Picture
from postcast.evaluation.report.panels.kalman import sections
from postcast.models.kalman import rank_predictors
from postcast.training.as_of import blocked_folds, holdout
from tests import cases
from tests.conftest import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::postcast.errors.LeakWarning")
DATA = cases.everything(days=150, leads=(24, 96))
FIXED = {
    "tuning": "none",
    "observation_variance": 1.0,
    "process_variance": 0.05,
    "initial_variance": 2.0,
    "outlier_limit": None,
}
BIAS_ONLY = {**FIXED, "slope": False}


def days(start, stop=None):
    return DATA.isel(time=slice(start, stop))


def of_errors(errors, lead=24, times=None):
    """A raw forecast of zero, and these (time, station) observations."""
    errors = np.asarray(errors, float).reshape(len(errors), 1, -1)
    case = ("time", "lead", "station")
    times = pd.date_range("2020-01-01", periods=len(errors)) if times is None else times
    return xr.Dataset(
        {"forecast_mean": (case, np.zeros_like(errors)), "observation": (case, errors)},
        {"time": times, "lead": [pd.Timedelta(hours=lead)], "station": range(errors.shape[2])},
    )


def drifting(process, seed=0, length=150, stations=30):
    rng = np.random.default_rng(seed)
    bias = rng.normal(0, process**0.5, (length, stations)).cumsum(0)
    return of_errors(2 + bias + rng.normal(size=bias.shape))


@functools.cache
def trained():
    options = {"predictors": ["humidity", "latest_observation"], "adaptive_variance": 0.05}
    return pc.Kalman(**options).fit(days(0, 60))


def resumed():
    return pc.Kalman(**trained().settings.model_dump()).restore(
        trained().parameters, trained().training, trained().history
    )


def assert_same(a, b):
    for name in ("loc", "scale"):
        np.testing.assert_allclose(
            a.parameters[name], b.parameters[name], rtol=1e-12, equal_nan=False
        )


def test_at_96_hours_the_state_is_four_days_old_and_less_certain():
    data = of_errors([3, 100, 100, 100, 100], lead=96)
    forecast = pc.Kalman(**BIAS_ONLY).fit(data).predict(data)
    # Only day 0 is known on day 4: gain 2/3, then four days of drift.
    np.testing.assert_allclose(forecast.mean().values.ravel(), [0, 0, 0, 0, 2])
    np.testing.assert_allclose(forecast.std().values.ravel() ** 2, [3, 3, 3, 3, 2 / 3 + 0.2 + 1])


def test_a_gap_adds_the_drift_of_every_day_in_it_and_the_transition_fades_the_bias():
    data = of_errors(
        [3, np.nan, 0], times=pd.to_datetime(["2020-01-01", "2020-01-02", "2020-10-27"])
    )
    walk = pc.Kalman(**BIAS_ONLY).fit(data).predict(data).isel(time=-1)
    assert walk.std().item() ** 2 == pytest.approx(2 / 3 + 300 * 0.05 + 1)
    for transition in (0.99, [[0.99]]):
        faded = pc.Kalman(**BIAS_ONLY, transition=transition).fit(data).predict(data)
        assert faded.mean()[-1].item() == pytest.approx(2 * 0.99**300)


def test_daily_updates_through_a_file_equal_one_long_run(tmp_path):
    model = resumed()
    for first in range(60, 120, 10):
        model.update(days(first, first + 10)).update(days(first + 9, first + 10))
    model.save(tmp_path / "model.nc")
    model = pc.load(tmp_path / "model.nc")
    assert model.history.sizes["time"] < 30
    assert_same(model.predict(days(120)), trained().predict(DATA, DATA.time[120:]))


def test_the_checkpoint_equals_a_filter_that_never_stopped():
    late = DATA.time[100:]
    stopped = pc.Kalman(**BIAS_ONLY).fit(days(0, 90))
    unbroken = pc.Kalman(**BIAS_ONLY).fit(days(0, 5))
    assert "state.mean" in stopped.history
    assert "state.mean" not in unbroken.history
    assert_same(stopped.predict(DATA, late), unbroken.predict(DATA, late))
    assert_same(stopped.predict(DATA, late), unbroken.update(days(5, 9)).predict(DATA, late))


def test_late_and_corrected_observations_count_as_if_they_had_come_on_time():
    model, recent = resumed(), days(80, 90)
    model.update(days(60, 80)).update(recent.drop_vars("observation").isel(time=slice(5)))
    model.update(recent.assign(observation=recent.observation + 9).isel(time=slice(5, None)))
    model.update(recent[["observation"]])
    assert_same(model.predict(days(90)), trained().predict(DATA, DATA.time[90:]))


def test_observations_older_than_the_revision_period_are_reported():
    with pytest.warns(pc.PostcastWarning, match="passed over 8 observations"):
        resumed().update(days(3, 4))


def test_a_station_that_joins_later_brings_its_whole_record():
    model = pc.Kalman(**BIAS_ONLY).fit(days(0, 90).isel(station=[0, 1]))
    model.update(days(0, 90).isel(station=[2, 3]))
    expected = pc.Kalman(**BIAS_ONLY).fit(days(0, 90)).predict(days(90))
    assert_same(model.predict(days(90)), expected)


def test_a_fold_before_the_end_of_training_uses_no_later_state():
    split = blocked_folds(DATA, 3)[1]
    model = pc.Kalman(**BIAS_ONLY).fit(split.training_data(DATA))
    expected = pc.Kalman(**BIAS_ONLY).fit(days(0, 5)).predict(DATA, split.test_times)
    assert_same(model.predict(DATA, split.test_times), expected)


def test_a_new_station_starts_from_the_networks_bias_with_a_wider_forecast():
    data = drifting(0.01)
    model = pc.Kalman(slope=False).fit(data.isel(time=slice(100), station=slice(1, None)))
    forecast = model.predict(data.isel(time=[100]).drop_vars("observation"))
    mean, sd = forecast.mean().values.ravel(), forecast.std().values.ravel()
    assert mean[0] == pytest.approx(2, abs=0.2)
    assert sd[0] == pytest.approx(2**0.5, rel=0.15)  # the noise, and 100 days of drift
    assert forecast.status.values.ravel()[:2].tolist() == [Status.POOLED, Status.OK]


def test_the_likelihood_recovers_simulated_variances():
    found = pc.Kalman(slope=False, transient=False).fit(drifting(0.05)).parameters
    assert found.process_variance.item() == pytest.approx(0.05, rel=0.2)
    assert found.observation_variance.item() == pytest.approx(1, rel=0.05)


def test_the_iterated_procedure_settles_at_its_fixed_point():
    # Q = D(U + Q)/(U + Q + D) with U = f·Q gives Q = f·D/(1 + f).
    model = pc.Kalman(slope=False, tuning="iterated", drift_factor=0.1, observation_variance=2)
    found = model.fit(drifting(0.05, stations=2)).parameters
    assert found.initial_covariance.item() == pytest.approx(0.2 / 1.1, rel=0.02)
    assert found.process_variance.item() == pytest.approx(0.02 / 1.1, rel=0.02)


def test_the_table_gives_the_coefficients_in_the_predictors_own_units():
    data = days(0, 60).isel(lead=[0])
    mean = data.forecast.mean("member")
    data = data.assign(humidity=50 + 10 * data.humidity)
    data = data.assign(observation=3 + 0.8 * mean + 0.1 * data.humidity)
    model = pc.Kalman(
        **{**FIXED, "observation_variance": 1e-9, "process_variance": 0}, predictors="humidity"
    )
    table = model.fit(data).coefficient_table()
    np.testing.assert_allclose(
        table[["bias", "forecast_mean", "humidity"]], [[3, -0.2, 0.1]] * 4, atol=1e-6
    )


def test_contributions_add_up_to_the_correction():
    correction = trained().predict(days(60)).mean() - days(60).forecast.mean("member")
    total = trained().trace(days(60)).contributions.sum("regressor")
    np.testing.assert_allclose(total, correction, atol=1e-10)


@pytest.mark.parametrize(
    ("options", "shift", "flag"),
    [
        ({}, 0, None),
        ({"process_variance": 0, "initial_variance": 0}, 1, "biased (forecasts too low)"),
        ({"observation_variance": 0.2}, 0, "mis-sized (intervals too narrow)"),
        ({"observation_variance": 9.0}, 0, "mis-sized (intervals too wide)"),
    ],
)
def test_the_report_flags_only_an_unsound_filter(options, shift, flag):
    data = of_errors(np.random.default_rng(0).normal(shift, 1, (100, 5)))
    model = pc.Kalman(**{**BIAS_ONLY, **options}).fit(data.isel(time=slice(20)))
    (section,) = sections("k", model, data, model.predict(data, data.time[20:]))
    notices = [block.text for block in section.blocks if isinstance(block, Notice)]
    assert [flag in text for text in notices] == [True] * bool(flag)
    assert isinstance(section.blocks[-1], Picture)


def test_the_predictor_that_drives_the_error_ranks_first():
    data = days(0, 80).isel(lead=[0])
    data = data.assign(observation=data.observation + 2 * data.humidity)
    table = rank_predictors(data, **FIXED)
    assert table.predictor[0] == "humidity"
    assert table.gain[0] > 0.3 > 0.05 > table.gain[1]
    assert table.correlation[0] > 0.8


def test_constant_and_empty_series_get_finite_forecasts():
    data = of_errors(np.tile([1.0, np.nan], (40, 1)))
    forecast = pc.Kalman().fit(data).predict(data).isel(time=-1)
    np.testing.assert_allclose(forecast.mean(), 1, atol=1e-3)
    assert (forecast.std() < 0.01).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tuning": "none"}, "needs observation_variance"),
        ({"drift_factor": 0.1}, "only with tuning: iterated"),
        ({"transition": 1.1}, "eigenvalues"),
        ({"transition": [[1, 0], [0]]}, "square"),
        ({"transition": [1, 1, 1]}, "one each for bias, forecast_mean"),
        ({"predictors": ["humdity"]}, "did you mean 'humidity'"),
    ],
)
def test_mistaken_options_are_explained(options, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.Kalman(**options).fit(days(0, 20))


@pytest.mark.filterwarnings("ignore:.*dropped 2 rows")
@pytest.mark.parametrize(("name", "raw", "limit"), [("tmax", 1.912, 1.56), ("tmin", 1.278, 0.95)])
def test_seoul_is_corrected_and_its_intervals_hold(real_data, name, raw, limit):
    data = pc.read(ROOT / "configs" / f"seoul-{name}.yaml")
    split = holdout(data, "2015-01-01")
    forecast = pc.Kalman().fit(split.training_data(data)).predict(data, split.test_times)
    error, level = forecast.mean() - data.observation, forecast.cdf(data.observation)
    uncorrected = (data.forecast - data.observation).sel(time=split.test_times)
    assert error.count() == 4577
    assert (uncorrected**2).mean() ** 0.5 == pytest.approx(raw, abs=1e-3)
    assert (error**2).mean() ** 0.5 <= limit
    assert 0.85 < (abs(level - 0.5) < 0.45).sum() / 4577 < 0.95
