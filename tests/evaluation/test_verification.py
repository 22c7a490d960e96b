import numpy as np
import pandas as pd
import pytest
import scoringrules as rules
import xarray as xr
from scipy import stats

import postcast as pc
from postcast import PostcastError
from postcast.evaluation.verification import verify


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Simulated forecasts of every kind for two stations, and their file."""
    rng = np.random.default_rng(0)
    mean = rng.normal(5, 3, 80)
    table = pd.DataFrame(
        {
            "date": np.repeat(pd.date_range("2021-01-01", periods=40), 2),
            "site": ["a", "b"] * 40,
            "obs": mean + rng.normal(size=80),
            "mean": mean,
            "sd": 1.1,
            "kelvin": mean + 273.15,
            **{f"m{i}": mean + rng.normal(size=80) for i in range(4)},
            **{f"p{t}": stats.norm(mean).sf(t) for t in (3, 6)},
        }
    ).assign(percent=lambda t: 100 * t.p6)
    table.attrs["path"] = tmp_path_factory.mktemp("verify") / "forecasts.csv"
    table.to_csv(table.attrs["path"], index=False)
    return table


def keys(table, **content):
    layout = {"path": table.attrs["path"], "valid_time": "date", "lead": "24h", "station": "site"}
    return {"forecasts": {**layout, **content}, "observations": {"value": "obs"}}


def test_members_moments_and_values_are_scored_as_given(table):
    rivals = {"normal": {"mean": "mean", "sd": "sd"}, "value": {"value": "mean"}}
    result = verify(keys(table, members="m[0-9]"), rivals=rivals)
    y, mean, members = table.obs.values, table["mean"].values, table.filter(regex=r"m\d").values
    assert result.score("raw") == pytest.approx(
        rules.crps_ensemble(y, members, estimator="nrg", backend="numpy").mean()
    )
    assert result.score("normal") == pytest.approx(
        rules.crps_normal(y, mean, 1.1, backend="numpy").mean()
    )
    assert result.score("value") == pytest.approx(np.abs(y - mean).mean())
    assert (result.winner, result.board.cases) == ("normal", 80)


@pytest.mark.parametrize(
    "content",
    [
        {"probability_above": {6: "p6", 3: "p3"}},
        {"probability_above": {6: "percent"}, "percent": True},
    ],
)
def test_probabilities_get_the_brier_score_and_skill_over_each_sites_frequency(table, content):
    result = verify(keys(table, **content))
    happened = table.obs > 6
    brier = ((table.p6 - happened) ** 2).mean()
    reference = ((happened.groupby(table.site).transform("mean") - happened) ** 2).mean()
    assert result.score("raw", "brier>6") == pytest.approx(brier)
    assert result.score("raw", "bss>6") == pytest.approx(1 - brier / reference)
    assert "skill over climatology" in result.headline


def test_a_rival_is_converted_to_the_observed_units(table):
    given = keys(table, value="mean", units="degC") | {
        "observations": {"value": "obs", "units": "degC"}
    }
    result = verify(given, rivals={"kelvin": {"value": "kelvin", "units": "K"}})
    assert result.score("kelvin") == pytest.approx(result.score("raw"))


def test_a_saved_forecast_scores_as_it_did_in_compare(table, tmp_path):
    given = keys(table, members="m[0-9]") | {"test_from": "2021-01-28", "thresholds": [6]}
    first = pc.compare(pc.read(given), models=["emos"], test_from="2021-01-28")
    first.forecasts["emos"].save(tmp_path / "mine.nc")
    beside = verify(given, rivals={"mine": tmp_path / "mine.nc"})
    observations = {
        "path": table.attrs["path"],
        "valid_time": "date",
        "station": "site",
        "value": "obs",
    }
    alone = verify({"forecasts": {"path": tmp_path / "mine.nc"}, "observations": observations})
    for metric in ("crps", "crpss", "bss>6"):
        assert beside.score("mine", metric) == pytest.approx(first.score("emos", metric))
    assert alone.score("mine") == pytest.approx(first.score("emos"))


def test_chunked_netcdf_scores_as_in_memory(table, tmp_path):
    xr.Dataset(pc.read(keys(table, members="m[0-9]")).data_vars).to_netcdf(tmp_path / "data.nc")
    given = {"forecasts": {"path": tmp_path / "data.nc"}}
    pd.testing.assert_frame_equal(verify(given, chunks={"station": 1}).scores, verify(given).scores)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"probability_above": {6: "percent"}}, "percent: true"),
        ({"probability_below": {3: "p3", 6: "p6"}}, "wrong order"),
        ({"probability_above": {6: "p6"}, "value": "mean"}, "under `rivals`"),
    ],
)
def test_a_mistake_is_named(table, content, message):
    with pytest.raises(PostcastError, match=message):
        verify(keys(table, **content))
