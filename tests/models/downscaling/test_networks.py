import numpy as np
import pytest
import xarray as xr
from scipy.spatial.distance import cdist, pdist
from sklearn.linear_model import Ridge

import postcast as pc
from tests.models.downscaling.simulated import components, split, weather

TRAIN, TEST = split(weather())
CURVED, CURVED_TEST = (d.assign(observation=abs(d["observation"]) - 3) for d in (TRAIN, TEST))


def rmse(model, train, test):
    return float(((model.fit(train).predict(test).mean() - test["observation"]) ** 2).mean() ** 0.5)


def test_the_perceptron_reaches_the_least_squares_line():
    options = {"hidden": [], "networks": 1, "validation": 0, "weight_decay": 0, "batch_size": 300}
    network = pc.MLP(components=3, family="point", learning_rate=0.03, **options).fit(TRAIN)
    line = pc.Regression(components=3).fit(TRAIN)
    np.testing.assert_allclose(network.predict(TEST).mean(), line.predict(TEST).mean(), atol=0.01)


@pytest.mark.parametrize("method", ["mlp", "rbf"])
def test_a_network_learns_a_bend_that_regression_cannot(method):
    line, network = (
        rmse(pc.create(m, components=4), CURVED, CURVED_TEST) for m in ("regression", method)
    )
    assert network < 0.7 * line


@pytest.mark.parametrize("family", ["event", "normal", "bernoulli-gamma"])
def test_each_head_gives_rain_chances_far_better_than_climate(family):
    train, test = split(weather(rain=True, gaps=0.2))
    chance = (
        pc.MLP(components=4, family=family, hidden=[16], epochs=30)
        .fit(train)
        .predict(test)
        .exceedance(1.0)
    )
    event = (test["observation"] > 1).where(test["observation"].notnull())
    assert ((chance - event) ** 2).mean() < 0.5 * event.var()


def test_training_stops_early_on_noise_and_follows_the_seed():
    noise = TRAIN.assign(observation=weather(seed=9)["observation"][:300])
    first, again, other = (
        pc.MLP(seed=seed, patience=3).fit(noise).parameters for seed in (1, 1, 2)
    )
    assert first.sizes["epoch"] == first["best_epoch"].item() + 3 < 15
    xr.testing.assert_identical(first, again)
    assert not first.equals(other)


@pytest.mark.parametrize("kernel", ["gaussian", "cauchy"])
def test_the_rbf_network_is_ridge_regression_on_its_kernels(kernel):
    model = pc.RBF(components=4, centres=12, width=0.7, ridge=0.1, kernel=kernel).fit(CURVED)
    centres = model.fitted_at()["centres"].values
    square = (0.7 * pdist(centres).mean()) ** 2

    def design(data):
        d = cdist(components(model, data), centres, "sqeuclidean")
        return np.exp(-d / (2 * square)) if kernel == "gaussian" else square / (d + square)

    expected = Ridge(0.1).fit(design(CURVED), CURVED["observation"]).predict(design(TEST))
    np.testing.assert_allclose(model.predict(TEST).mean()[:, 0], expected, atol=1e-8)


def test_fine_tuning_mends_badly_placed_kernels():
    options = {"components": 4, "centres": 6, "width": 0.2, "learning_rate": 0.05}
    plain, tuned = (rmse(pc.RBF(epochs=n, **options), CURVED, CURVED_TEST) for n in (0, 40))
    assert tuned < 0.9 * plain


@pytest.mark.parametrize(
    ("family", "message"), [("event", "needs thresholds"), ("bernoulli-gamma", "negative")]
)
def test_a_head_that_cannot_fit_the_data_is_refused(family, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.MLP(family=family).fit(TRAIN.drop_attrs())
