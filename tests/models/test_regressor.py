"""Any scikit-learn regressor as a probabilistic method."""

import numpy as np
import pytest
import skops.io
import xarray as xr
from sklearn import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, SplineTransformer
from sklearn.tree import DecisionTreeRegressor

import postcast as pc
from tests import cases


def curved():
    """The error is a parabola in a predictor, plus noise of sd 0.5 at two sites and 1.5 at two."""
    data, rng = cases.ensemble(days=500, leads=(24,)), np.random.default_rng(1)
    x = data.observation.copy(data=rng.uniform(-2, 2, data.observation.shape)).drop_attrs()
    noise = rng.normal(size=x.shape) * [0.5, 0.5, 1.5, 1.5]
    observed = (data.forecast.mean("member") + 2 * x**2 + noise).transpose(*x.dims)
    return data.assign(x=x, observation=data.observation.copy(data=observed))


DATA = curved()
TRAIN, TEST = DATA.isel(time=slice(300)), DATA.isel(time=slice(302, None))


def test_a_regressor_that_can_learn_the_error_nears_the_true_distribution():
    model = pc.Regressor(make_pipeline(SplineTransformer(), Ridge(0.1)), predictors="x").fit(TRAIN)
    forecast = model.predict(TEST)
    assert pc.scores.crps(forecast, TEST.observation) == pytest.approx(1 / np.pi**0.5, rel=0.1)
    np.testing.assert_allclose(
        forecast.std().mean(("time", "lead")), [0.5, 0.5, 1.5, 1.5], rtol=0.2
    )


def test_a_tree_without_training_error_still_has_honest_intervals(tmp_path):
    model = pc.Regressor(DecisionTreeRegressor(), predictors=["x"]).fit(TRAIN)
    coverage = pc.scores.interval_scores(model.predict(TEST), TEST.observation).coverage
    assert coverage.item() == pytest.approx(0.9, abs=0.04)
    model.save(tmp_path / "tree.nc")
    loaded = pc.load(tmp_path / "tree.nc")
    assert isinstance(loaded.settings.estimator, DecisionTreeRegressor)
    xr.testing.assert_equal(loaded.predict(TEST).to_dataset(), model.predict(TEST).to_dataset())


def squared(x):
    return x**2


def test_an_estimator_with_the_users_code_works_but_says_why_it_is_not_saved(tmp_path):
    model = pc.Regressor(make_pipeline(FunctionTransformer(squared), Ridge())).fit(TRAIN)
    assert model.predict(TEST).covered().all()
    with pytest.raises(pc.PostcastError, match=r"cannot be saved.*test_regressor\.squared"):
        model.save(tmp_path / "model.nc")
    assert not list(tmp_path.iterdir())


def test_a_file_whose_estimator_names_other_code_is_refused(tmp_path):
    model = pc.Regressor(Ridge(), predictors=[]).fit(TRAIN)
    packed = np.frombuffer(skops.io.dumps(FunctionTransformer(squared)), np.uint8)
    changed = model.parameters.drop_vars("estimator").assign(estimator=("byte", packed))
    model.restore(changed, model.training).save(tmp_path / "model.nc")
    with pytest.raises(pc.PostcastError, match="never loads"):
        pc.load(tmp_path / "model.nc")


def test_a_config_names_the_estimator_in_text_that_is_never_run():
    model = pc.create("regressor", estimator="make_pipeline(StandardScaler, Ridge(alpha=3))")
    assert model.get_params()["estimator__ridge__alpha"] == 3
    for text in ("print(1)", "Ridge(alpha=abs(-1))", "os.getcwd()"):
        with pytest.raises(pc.PostcastError, match=r"no estimator|cannot read"):
            pc.Regressor(text)
    with pytest.raises(pc.PostcastError, match="classifier"):
        pc.Regressor(LogisticRegression())


def test_nested_options_are_set_on_a_copy():
    ridge = Ridge(alpha=2)
    changed = clone(pc.Regressor(ridge)).set_params(estimator__alpha=5, folds=3)
    assert (changed.settings.estimator.alpha, changed.settings.folds, ridge.alpha) == (5, 3, 2)
    pc.Regressor(ridge, predictors=[]).fit(TRAIN)
    assert not hasattr(ridge, "coef_")
