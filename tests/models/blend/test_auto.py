"""`auto` on simulated data of awkward kinds, and its choice of candidates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import postcast as pc
from postcast.evaluation.report.panels import blend, importance
from postcast.models.blend.candidates import Survey, candidates
from postcast.models.blend.validation import Validation
from postcast.models.blend.weights import SCORED_LEVELS
from postcast.models.possible import Possible
from tests import cases

STATION = Survey(
    cases=1500,
    series_cases=1500,
    sites=1,
    years=4,
    has_spread=True,
    bounded=False,
    often_on_bound=False,
    skewed=False,
)


@pytest.fixture(scope="module")
def windy():
    """The error depends on a predictor, so that plain EMOS is poor."""
    data = cases.ensemble(days=130, stations=2, leads=(24,))
    data["wind"] = data.observation.copy(data=np.random.default_rng(1).normal(size=(130, 1, 2)))
    data["wind"].attrs = {}
    data["observation"] += 3 * data.wind
    return data, pc.Auto(effort="fast").fit(data.isel(time=slice(120)))


def test_a_poor_candidate_gets_no_weight(windy):
    table = windy[1].candidates
    assert table.loc["plain-emos", ["weight", "outcome"]].tolist() == [0, "in reserve"]
    assert table["weight"].sum() == pytest.approx(1)
    assert windy[1].importance.index[0] == "wind"


def test_plain_emos_forecasts_when_a_predictor_does_not_come(windy):
    data, model = windy
    new = data.isel(time=slice(122, None)).drop_vars("wind")
    with pytest.warns(pc.PostcastWarning, match="forecasts without .*wind"):
        found = model.predict(new).quantile(0.9)
    expected = model.models["plain-emos"].predict(new).quantile(0.9)
    np.testing.assert_allclose(found, expected, atol=0.3)  # the width may differ a little


def test_the_report_shows_candidates_weights_and_predictors(windy):
    data, model = windy
    forecast = model.predict(data, data.time[122:])
    (first,), (second,) = (p.sections("auto", model, data, forecast) for p in (blend, importance))
    assert set(first.blocks[1]["model"]) == {"plain-emos", "emos", "boosted-emos", "forest"}
    lines = first.blocks[2].figure.axes[0].lines
    np.testing.assert_allclose(sum(line.get_ydata() for line in lines), 1)
    assert second.blocks[0].figure.axes[0].get_yticklabels()[0].get_text() == "wind"


def test_two_weeks_at_one_station_give_a_forecast():
    data = cases.ensemble(days=18, stations=1, leads=(24,))
    model = pc.Auto(effort="fast").fit(data.isel(time=slice(14)))
    assert model.predict(data, data.time[15:]).covered().all()
    assert "too few to hold some out" in " ".join(model.notes())


def test_a_direction_is_forecast_across_north():
    data = cases.ensemble(days=60, stations=1, leads=(24,))
    for name in ("forecast", "observation"):
        data[name] = (5 * (data[name] - 12) % 360).assign_attrs(
            quantity="direction", units="degrees"
        )
    forecast = pc.Auto().fit(data.isel(time=slice(50))).predict(data, data.time[51:])
    assert forecast.crps(data.observation).mean() < 10


def test_data_without_a_raw_forecast_are_sent_to_other_methods():
    with pytest.raises(pc.PostcastError, match="use regression"):
        pc.Auto().fit(cases.ensemble()[["observation"]])


@pytest.mark.parametrize("effort", ["fast", "normal", "best"])
def test_on_a_large_grid_every_candidate_works_block_by_block(effort):
    for series in (30, 1000):
        grid = replace(STATION, cases=series * 10**5, series_cases=series, sites=10**5)
        assert all(pc.create(**each).sitewise for each in candidates(grid, effort).values())


def test_a_predictor_with_many_gaps_goes_only_to_methods_that_bear_them(windy):
    data = windy[0].assign(snow=windy[0].wind.where(windy[0].wind > 0))
    entries = candidates(Survey.of(data, 2, Possible(), ["wind", "snow"]), "normal")
    assert {"wind", "snow"} & set(entries["emos"]["predictors"]) == {"wind"}
    assert {"wind", "snow"} < set(entries["forest"]["predictors"])


def test_rain_is_not_given_to_the_kalman_filter():
    rain = replace(STATION, bounded=True, often_on_bound=True, skewed=True)
    assert "kalman" in candidates(STATION, "normal").keys() - candidates(rain, "normal")


def test_a_blend_that_is_a_fifth_too_wide_is_narrowed_by_that():
    observed = np.random.default_rng(0).normal(size=20_000)
    quantiles = {"a": np.tile(1.2 * norm.ppf(SCORED_LEVELS), (len(observed), 1))}
    trial = Validation({"a": np.ones(1)}, quantiles=quantiles, observed=observed, dates=20_000)
    assert trial.width({"a": 1.0}) == pytest.approx(1 / 1.2, abs=0.015)
