"""`blend`, of models whose forecasts are known exactly."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import postcast as pc
from postcast.models.blend.weights import PRIOR_CASES
from tests import cases

DATA = cases.ensemble(days=130, stations=2, leads=(48,))
TRAIN = DATA.isel(time=slice(60))


class ColumnSettings(pc.Settings):
    column: str = ""
    sd: float = 1.0


class Column(pc.Model):
    """A normal law about a column of the data."""

    settings_class = ColumnSettings

    def _fit(self, data, network):
        data[self.settings.column]
        return xr.Dataset()

    def _predict(self, data, past):
        loc, scale = data[self.settings.column], self.settings.sd
        return pc.Forecast.parametric("normal", loc=loc, scale=scale)


def blend_of(data, sd=1.0, **options):
    models = {"a": Column(column="a", sd=sd), "b": Column(column="b", sd=3 * sd)}
    return pc.Blend(models=models, quality=False, **options).fit(data.isel(time=slice(60)))


def test_equal_weights_average_the_quantiles():
    data = DATA.assign(a=DATA.observation + 1, b=DATA.observation + 5)
    forecast = blend_of(data, sharpness=0).predict(data, data.time[-1:])
    expected = data.observation[-1:] + 3 + 2 * norm.ppf(0.9)
    np.testing.assert_allclose(forecast.quantile(0.9), expected)


def test_the_weights_follow_the_discounted_errors_known_at_the_issue_time():
    """Without spread, the score is the absolute error: 1 and 1.1, and then 2 and 1.1."""
    later = DATA.time >= DATA.time[70]
    data = DATA.assign(a=DATA.observation + 1 + later, b=DATA.observation - 1.1)
    model = blend_of(data, sd=0.0, sharpness=10, discount=0.9)
    weights = model.weights(data, data.time[[61, 80]]).isel(lead=0, station=0)
    trust = 18 / (18 + 15)  # 30 % of the 60 dates were held out
    prior = PRIOR_CASES * np.array([1, 1 + 0.1 * trust])
    days = np.arange(61, 79)  # issued once training had ended, and verified by day 80
    fading = 0.9 ** (78 - days)
    seen = np.array([fading @ (1 + (days >= 70)), 1.1 * fading.sum()])
    for found, score in zip(weights, (prior, prior + seen), strict=True):
        expected = np.exp(-10 * (score / score.min() - 1))
        np.testing.assert_allclose(found, expected / expected.sum(), atol=1e-4)


def test_updates_with_late_observations_equal_one_run_and_the_history_stays_small(tmp_path):
    model = pc.Blend(models=["emos", "climatology"], sharpness=1, quality=False).fit(TRAIN)
    expected, sizes = model.predict(DATA, DATA.time[120:]).mean(), []
    for start in range(60, 120, 10):
        days = DATA.isel(time=slice(start, start + 10))
        model.update(days.drop_vars("observation")).update(days[["observation"]])
        sizes.append(model.history.nbytes)
    assert sizes[1] == sizes[-1]
    model.save(tmp_path / "model.nc")
    found = pc.load(tmp_path / "model.nc").predict(DATA.isel(time=slice(120, None))).mean()
    xr.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_model_without_a_forecast_leaves_the_case_to_the_others():
    data = DATA.assign(a=DATA.observation.where(DATA.time < DATA.time[-1]), b=DATA.observation + 2)
    found = blend_of(data).predict(data, data.time[-1:]).median()
    np.testing.assert_allclose(found, data.b[-1:])


def test_a_model_that_crashes_is_named_and_left_out():
    with pytest.warns(pc.PostcastWarning, match="leaves out column: it failed with KeyError"):
        model = pc.Blend(models=["emos", Column(column="absent")]).fit(TRAIN)
    assert model.candidates["weight"].to_dict() == {"emos": 1.0, "column": 0.0}


def test_the_models_wait_for_observations_as_long_as_the_blend():
    model = pc.Blend(models=["persistence"], delay="3d").fit(TRAIN)
    alone = pc.Persistence(delay="3d").fit(TRAIN)
    found, expected = (m.predict(DATA, DATA.time[70:]).median() for m in (model, alone))
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("models", "message"),
    [([], "list the models"), (["emso"], "did you mean 'emos'"), ([{"window": 5}], "'method'")],
)
def test_a_wrong_list_of_models_is_refused_before_any_fit(models, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.Blend(models=models)
