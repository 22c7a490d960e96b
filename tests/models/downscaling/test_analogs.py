import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import KNeighborsRegressor, NearestNeighbors

import postcast as pc
from postcast.training.neighbours import gather, neighbours
from tests.models.downscaling.simulated import components, split, weather

TRAIN, TEST = split(weather())


@given(st.integers(1, 900), st.integers(1, 40), st.integers(1, 6))
def test_the_search_finds_the_same_distances_as_sorting_all(size, count, dimension):
    rng = np.random.default_rng(size)
    library, patterns = rng.normal(size=(size, dimension)), rng.normal(size=(20, dimension))
    every = np.linalg.norm(patterns[:, None] - library, axis=-1)
    rows, distance = neighbours(patterns, library, count)
    np.testing.assert_allclose(distance, np.sort(every)[:, :count])
    np.testing.assert_allclose(np.take_along_axis(every, rows, 1), distance)


def test_gathering_on_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    rng = np.random.default_rng(0)
    values, rows = rng.random((50, 2000)), rng.integers(50, size=(61, 10))
    np.testing.assert_array_equal(gather(values, rows), values[rows])


@pytest.mark.parametrize("weighted", [False, True])
def test_the_mean_is_scikit_learns_neighbour_regression(weighted):
    model = pc.Analogs(components=4, neighbours=7, weighted=weighted).fit(TRAIN)
    peer = KNeighborsRegressor(7, weights="distance" if weighted else "uniform")
    expected = peer.fit(components(model, TRAIN), TRAIN["observation"]).predict(
        components(model, TEST)
    )
    np.testing.assert_allclose(model.predict(TEST).mean()[:, 0], expected)


def test_an_analog_without_an_observation_is_left_out_for_that_station_only():
    train = split(weather(gaps=0.3))[0]
    model = pc.Analogs(components=4, neighbours=15).fit(train)
    rows = (
        NearestNeighbors().fit(components(model, train)).kneighbors(components(model, TEST), 15)[1]
    )
    expected = np.nanmean(train["observation"].values[rows], axis=1)
    np.testing.assert_allclose(model.predict(TEST).mean()[:, 0], expected)
    np.testing.assert_array_equal(model.analogs(TEST)["day"][:, 0], train["time"].values[rows])


def test_changing_the_observations_afterwards_leaves_the_model_alone():
    train = TRAIN.copy(deep=True)
    model = pc.Analogs(components=4).fit(train)
    before = model.predict(TEST).mean()
    train["observation"].values[:] = 0
    np.testing.assert_array_equal(model.predict(TEST).mean(), before)


def test_the_season_window_reaches_across_new_year_and_can_run_out():
    train, test = split(weather(days=735), 730)
    found = pc.Analogs(window="3d", neighbours=20).fit(train).analogs(test.isel(time=[0]))
    days = found["day"].squeeze().dropna("analog").dt.dayofyear.values
    assert sorted(days) == sorted([363, 364, 365, 1, 2, 3, 4] * 2)
