import numpy as np
import pytest
import torch
import xarray as xr
from sklearn.cluster import KMeans

import postcast as pc
from postcast.datasets.simulated.lorenz63 import lorenz63
from postcast.training.lattice import map_errors, organise
from tests.models.downscaling.simulated import components, split, weather

TRAIN, TEST = split(weather(gaps=0.1))
POINTS = torch.tensor(np.random.default_rng(0).random((600, 2)))


@pytest.mark.parametrize(
    ("options", "statistic"),
    [
        ({"statistic": "mean"}, np.nanmean),
        (
            {"statistic": "percentile", "percentile": 90},
            lambda v, axis: np.nanpercentile(v, 90, axis),
        ),
    ],
)
def test_a_type_forecasts_the_statistic_of_its_k_means_cluster(options, statistic):
    model = pc.WeatherTypes(components=4, types=6, **options).fit(TRAIN)
    peer = KMeans(6, n_init=10, random_state=0).fit(components(model, TRAIN))
    table = np.array(
        [statistic(TRAIN["observation"].values[peer.labels_ == k], 0) for k in range(6)]
    )
    expected = table[peer.predict(components(model, TEST))]
    np.testing.assert_allclose(model.predict(TEST).mean()[:, 0], expected)


def test_a_station_never_observed_under_a_type_gets_its_climate():
    options = {"components": 4, "types": 3, "statistic": "mean"}
    first = pc.WeatherTypes(**options).fit(TRAIN).classify(TRAIN).isel(lead=0, drop=True) == 0
    train = TRAIN.assign(observation=TRAIN["observation"].where(~first | (TRAIN.station != "a")))
    model = pc.WeatherTypes(**options).fit(train)
    days = model.classify(TEST)[:, 0].values == 0
    np.testing.assert_allclose(
        model.predict(TEST).mean()[days, 0, 0], train["observation"][:, 0].mean()
    )
    assert "forecast the site's climate" in model.notes()[0]


def test_an_epoch_is_equation_5_27():
    before, after = (organise(POINTS, (3, 4), 0.8, 0.8, n).prototypes.numpy() for n in (2, 3))
    x, places = POINTS.numpy(), np.argwhere(np.ones((3, 4)))
    winner = np.linalg.norm(x[:, None] - before, axis=-1).argmin(1)
    h = np.exp(-np.linalg.norm(places[:, None] - places[winner], axis=-1) / 0.8)
    np.testing.assert_allclose(after, h @ x / h.sum(1, keepdims=True), atol=1e-5)


def test_radius_zero_finds_the_three_clouds_of_example_5_5():
    centres = np.array([[0.3, 0.75], [0.5, 0.25], [0.75, 0.75]])
    points = centres.repeat(100, 0) + np.random.default_rng(0).normal(0, 0.08, (300, 2))
    found = organise(torch.tensor(points), (1, 3), radius=0).prototypes.numpy()
    np.testing.assert_allclose(found[found[:, 0].argsort()], centres, atol=0.03)


def test_neighbours_on_the_lattice_are_neighbours_in_the_data():
    ordered, free = (map_errors(organise(POINTS, (5, 5), r), POINTS, (5, 5))[1] for r in (None, 0))
    assert ordered < 0.1 < 0.5 < free


def test_the_measures_of_two_equally_likely_corners_are_those_by_hand():
    model = pc.SOM(shape=(4, 5)).fit(TRAIN)
    p = xr.DataArray(np.r_[0.5, np.zeros(18), 0.5], {"type": np.arange(20)})
    measures = model.predictability(p, climate=xr.ones_like(p))
    found = [measures[n].item() for n in ("entropy", "spread", "dispersion", "relative_entropy")]
    assert found == pytest.approx([1, 2.5, 3.5, np.log2(10)])
    assert model.on_lattice(p).sel(row=3, column=4) == 0.5


def test_on_lorenz_spread_grows_with_lead_and_all_members_beat_the_control():
    train, test = split(lorenz63(1100, leads=(1, 5, 12, 25), members=12), 900)
    test = test.isel(time=slice(30, None))
    model = pc.SOM(shape=(6, 6)).fit(train)
    measures = model.predictability(test).mean("time")
    assert (measures["spread"].diff("lead") > 0).all()
    assert (measures["relative_entropy"].diff("lead") < 0).all()
    every, control = (
        model.predict(data).crps(test["observation"]).mean(["time", "station"])
        for data in (test, test.isel(member=[0]))
    )
    assert (every[2:] < control[2:]).all()
    assert (control - every).argmax("lead") == 3
