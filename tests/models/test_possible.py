"""Forecasts keep to what is possible, whatever the method."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import postcast as pc
from postcast.distributions.forecast import Status
from tests import bounded

QUICK = {"drn": {"epochs": 5}, "bayesian-emos": {"steps": 20}}
calibration_methods = pytest.mark.parametrize(
    "method", ["emos", "kalman", "mbm", "drn", "bayesian-emos", "quantile-mapping"]
)


def forecast_of(data, method="emos", **options):
    train, test = bounded.halves(data)
    return pc.create(method, **QUICK.get(method, {}), **options).fit(train).predict(test), test


def ends(forecast):
    values = forecast.quantile([1e-6, 1 - 1e-6]).squeeze()
    return values[:, 0], values[:, 1]


@pytest.mark.parametrize(
    ("make", "family", "most"),
    [
        (bounded.rain, "censored-logistic", np.inf),
        (bounded.wind, "truncated-normal", np.inf),
        (bounded.humidity, "censored-normal", 100),
    ],
)
def test_the_training_data_tell_the_family(make, family, most):
    forecast, _ = forecast_of(make())
    low, high = ends(forecast)
    assert forecast.family == family and low.min() >= 0 and high.max() <= most


def test_values_that_are_merely_positive_stay_normal():
    forecast, _ = forecast_of(bounded.dataset(*(15 + 2 * v for v in bounded.latent(300))))
    assert forecast.family == "normal"


@calibration_methods
def test_the_sun_never_shines_at_night_nor_through_more_than_a_clear_sky(method):
    forecast, test = forecast_of(bounded.sunshine(), method, upper="clear_sky", by_hour=False)
    low, high = ends(forecast)
    assert (low >= 0).all() and (high <= test.clear_sky).all()
    night = (test.clear_sky == 0).values
    assert (forecast.crps(test.observation).squeeze()[night] < 1e-12).all()
    assert (forecast.status.squeeze()[night] == Status.OK).all()


def test_nights_are_found_without_a_clear_sky_and_do_not_narrow_the_day():
    forecast, test = forecast_of(bounded.sunshine(1600).drop_vars("clear_sky"))
    day = (test.forecast.max("member") > 0).values
    low, high = (forecast.quantile(level).squeeze() for level in (0.05, 0.95))
    assert (high[~day] == 0).all()
    assert ((low <= test.observation) & (test.observation <= high))[day].mean() > 0.85


def test_a_dry_ensemble_still_allows_rain():
    forecast, test = forecast_of(bounded.rain(600))
    dry = (test.forecast.max("member") == 0).values
    assert dry.any() and (forecast.exceedance(0.0).squeeze()[dry] > 0.01).all()


def test_emos_recovers_the_law_behind_a_capacity_that_changes():
    rng = np.random.default_rng(0)
    mean, capacity = rng.normal(5, 2, 4000), rng.choice([4.0, 6.0], 4000)
    observed = (1 + 0.8 * mean + rng.normal(size=4000)).clip(0, capacity)
    data = bounded.dataset(mean[:, None], observed, capacity=capacity)
    fitted = pc.EMOS(upper="capacity", lower=0).fit(data).coefficients
    np.testing.assert_allclose([fitted[n].item() for n in "abc"], [1, 0.8, 1], atol=0.12)


def test_a_named_family_is_kept_with_a_warning():
    with pytest.warns(pc.PostcastWarning, match=r"normal puts \d\d\.\d % .* impossible"):
        forecast, _ = forecast_of(bounded.rain(), family="normal")
    assert forecast.family == "normal" and ends(forecast)[0].min() < 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert forecast_of(bounded.wind(), family="log-normal")[0].family == "log-normal"
        assert forecast_of(bounded.rain(), "kalman", lower=None)[0].family == "normal"


@pytest.mark.parametrize("method", ["emos", "bayesian-emos"])
def test_a_guessed_bound_gives_way_to_the_first_frost(method):
    train, test = bounded.halves(bounded.wind())
    model = pc.create(method, window=40, **QUICK.get(method, {})).fit(train)
    assert "`lower: null`" in model.notes()[0]
    with pytest.warns(pc.PostcastWarning, match="bound was lifted"):
        forecast = model.predict(test.isel(time=slice(10)) - 20)
    assert (forecast.median() < -5).all()


def test_a_reading_beyond_a_bound_does_not_stop_a_fit_by_likelihood():
    data = bounded.humidity()
    data["observation"][3] = 102
    data["observation"].attrs.update(quantity="humidity", units="%")
    assert ends(forecast_of(data, loss="log")[0])[1].max() == 100


def test_a_users_model_of_any_family_is_confined_with_no_code():
    class Extreme(pc.Model):
        def _fit(self, data, network):
            return xr.Dataset()

        def _predict(self, data, past):
            return pc.Forecast.parametric("gumbel", loc=data.forecast.mean("member"), scale=1.0)

    train, test = bounded.halves(bounded.rain())
    forecast = Extreme().fit(train).predict(test.isel(time=slice(8)))
    law = stats.gumbel_r(forecast.parameters["loc"].values.ravel())
    np.testing.assert_allclose(forecast.cdf(0.0).values.ravel(), law.cdf(0), atol=1e-12)
    x = np.arange(0.0005, 60, 0.001)[:, None]
    expected = ((law.cdf(x) - (x >= 1)) ** 2).sum(0) * 0.001
    np.testing.assert_allclose(forecast.crps(1.0).values.ravel(), expected, atol=1e-4)


def test_bounds_and_nights_are_saved(tmp_path):
    train, test = bounded.halves(bounded.sunshine())
    model = pc.EMOS(upper="clear_sky", window="30d", by_hour=False).fit(train)
    model.save(tmp_path / "model.nc")
    loaded = pc.load(tmp_path / "model.nc")
    xr.testing.assert_equal(loaded.predict(test).to_dataset(), model.predict(test).to_dataset())
    with pytest.raises(pc.PostcastError, match="clear_sky"):
        loaded.predict(test.drop_vars("clear_sky"))
