import numpy as np
import pytest

from postcast.datasets import examples
from postcast.datasets.simulated.lorenz96 import FAST, FORCING, RATIO, simulate, two_scale
from postcast.errors import PostcastError


def test_advection_and_coupling_conserve_energy():
    state = np.random.default_rng(0).normal(size=6 * (FAST + 1))
    slow, fast = state[:6], state[6:]
    expected = FORCING * slow.sum() - slow @ slow - RATIO * fast @ fast
    assert state @ two_scale(state[:, None])[:, 0] == pytest.approx(expected)


def test_the_simulated_ensemble_is_overconfident_and_worsens_with_lead():
    data = simulate(days=200)
    error = (data.forecast.mean("member") - data.observation).std("time").mean("station")
    assert (error.diff("lead") > 0).all()
    assert (data.forecast.std("member").mean(["time", "station"]) < 0.8 * error).all()
    np.testing.assert_array_equal(data.observation[1:, 0], data.observation[:-1, 1])


def test_a_seed_fixes_the_simulation():
    first, again, other = (simulate(days=3, stations=4, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_innsbruck_has_the_published_test_cases():
    data, experiment = examples.example()
    assert (data.time + data.lead >= np.datetime64(experiment.test_from)).sum() == 3153


def test_without_the_extra_the_default_is_called_simulated(monkeypatch):
    monkeypatch.setattr(examples, "find_spec", lambda name: None)
    assert "Simulated" in examples.example()[1].title
    with pytest.raises(PostcastError, match="did you mean 'lorenz96'"):
        examples.example("lorenz")
