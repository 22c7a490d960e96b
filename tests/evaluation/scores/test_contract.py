"""Every score keeps the same dimensions, weighs alike, drops the same pairs and stays lazy."""

import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr

from postcast import Forecast, PostcastError
from postcast.evaluation import scores


def on_values(score, *more):
    return lambda x, y, **how: score(x.mean("member"), y, *more, **how)


def on_event(score):
    def apply(x, y, **how):
        return score(scores.event(x, 0.5).mean("member"), scores.event(y, 0.5), **how)

    return apply


def normal(x):
    return Forecast.parametric("normal", loc=x.mean("member"), scale=1.0)


STANDARD = Forecast.parametric("normal", loc=xr.DataArray(0.0), scale=1.0)
EVERY = {
    **{s.__name__: s for s in (scores.bias, scores.mae, scores.mse, scores.rmse, scores.crps)},
    **{
        s.__name__: s for s in (scores.correlation, scores.interval_scores, scores.spread_and_error)
    },
    "anomaly_correlation": on_values(scores.anomaly_correlation, xr.DataArray(1.0)),
    "leps": on_values(scores.leps, STANDARD),
    "contingency_table": on_values(scores.contingency_table, [0, 1]),
    "gerrity": lambda x, y, **how: scores.gerrity(EVERY["contingency_table"](x, y, **how)),
    "twcrps": lambda x, y, **how: scores.threshold_weighted_crps(x, y, 0.5, **how),
    "rps": lambda x, y, **how: scores.ranked_probability_score(x, y, [0, 1], **how),
    "log_score": lambda x, y, **how: scores.log_score(normal(x), y, **how),
    "pit_histogram": lambda x, y, **how: scores.pit_histogram(normal(x), y, **how),
    "rank_histogram": scores.rank_histogram,
    **{
        score.__name__: on_event(score)
        for score in (
            *(scores.brier_score, scores.brier_skill_score, scores.brier_decomposition),
            *(scores.reliability_curve, scores.roc_curve, scores.roc_area, scores.economic_value),
        )
    },
}
ACROSS_SITES = {
    "energy": scores.energy_score,
    "variogram": scores.variogram_score,
    "spatial_correlation": scores.spatial_correlation,
    "leps": scores.leps,
    "diebold_mariano": on_values(scores.diebold_mariano),
}
with_gaps = pytest.mark.parametrize("sample", ["gaps and weights"], indirect=True)


def refuse(*_, **__):
    raise AssertionError("a lazy score computed its input")


@with_gaps
@pytest.mark.parametrize("name", EVERY)
def test_a_score_follows_labels_and_counts_a_weight_of_two_as_two_cases(sample, name):
    x, y, score = sample.members, sample.observed, EVERY[name]
    weights = xr.DataArray([2, 0, 1], {"time": [0, 1, 2]}).reindex(time=x.time, fill_value=1)
    shuffled = y.isel(station=[2, 0, 3, 1]).T
    ours = score(x, shuffled, keep="station", weights=weights).sel(station="b", drop=True)
    x, y = (a.sel(station="b", drop=True).isel(time=[0, 0, *range(2, 60)]) for a in (x, y))
    complete = (y + x[:, 0]).notnull().values
    xr.testing.assert_allclose(ours, score(*(a.drop_vars("time")[complete] for a in (x, y))))


@with_gaps
@pytest.mark.parametrize(
    "score", [*EVERY.values(), *ACROSS_SITES.values()], ids=[*EVERY, *ACROSS_SITES]
)
def test_a_score_of_dask_arrays_is_lazy_and_the_same(sample, score):
    with dask.config.set(scheduler=refuse):
        lazy = score(sample.members.chunk(time=30), sample.observed.chunk(station=2))
    assert dask.is_dask_collection(lazy)
    xr.testing.assert_allclose(
        lazy.compute(scheduler="sync"), score(sample.members, sample.observed)
    )


@pytest.mark.filterwarnings("error")
def test_no_cases_give_nan():
    nothing = xr.DataArray([np.nan, 1.0], dims="time"), xr.DataArray([0.0, np.nan], dims="time")
    for score in (scores.rmse, scores.correlation, scores.brier_score, scores.roc_area):
        assert np.isnan(score(*nothing))


def test_an_infinite_score_is_not_dropped():
    assert scores.average(xr.DataArray([1.0, np.inf, np.nan])) == np.inf


@with_gaps
@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: scores.mae(s.value, s.observed, keep="stations"), "did you mean 'station'"),
        (lambda s: scores.mae(s.value, s.observed, weights=-s.weights), "not negative"),
        (lambda s: scores.mae(s.value[:5], s.observed[5:]), "share no label along 'time'"),
        (lambda s: scores.mae(s.value.values, s.observed), "not ndarray"),
        (lambda s: scores.brier_score(100 * s.probability, s.happened), "percentages"),
        (lambda s: scores.brier_score(s.probability, s.observed), "neither 0 nor 1"),
        (lambda s: scores.hit_rate(np.eye(3)), "yes/no table"),
        (lambda s: scores.energy_score(s.value, s.observed), "no dimension 'member'"),
    ],
)
def test_a_mistake_is_named(sample, mistake, message):
    with pytest.raises(PostcastError, match=message):
        mistake(sample)


def test_importing_the_scores_imports_no_torch():
    code = "import sys, postcast.evaluation.scores; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_members_are_not_counted_as_cases():
    members = xr.DataArray([[0.0, 2, 3], [0, 0, 5]], dims=("time", "member"))
    observed = xr.DataArray([4.0, 4.0], dims="time")
    assert scores.contingency_table(members, observed, 1).values.tolist() == [[0, 1], [0, 1]]
    with pytest.raises(PostcastError, match="no members"):
        scores.brier_score(scores.event(members, 1), scores.event(observed, 1))
