"""`compare` from Python: objects, lists and ready forecasts."""

import numpy as np
import pytest

import postcast as pc
from tests import cases

DATA = cases.everything()
KEYS = {"test_from": "2020-03-20", "references": ["raw"]}


def test_an_object_keeps_to_the_experiments_delay_and_seed_unless_it_has_its_own():
    kalman = pc.Kalman()
    models = {"object": kalman, "mapping": {"method": "kalman"}, "own": pc.Kalman(delay=0, seed=1)}
    result = pc.compare(DATA, models=models, delay="5d", seed=7, **KEYS)
    assert result.score("object") == result.score("mapping") != result.score("own")
    assert [model.settings.seed for model in result.models.values()] == [7, 7, 1]
    assert repr(kalman) == "Kalman()"


def test_a_list_is_named_after_its_methods_and_gives_a_leaderboard():
    result = pc.compare(DATA, models=[pc.EMOS(), pc.EMOS(pooled=True), "mbm"], **KEYS)
    board = result.leaderboard
    assert sorted(board.index) == ["emos", "emos-2", "mbm", "raw"]
    assert board["crps"].is_monotonic_increasing
    assert board.loc["mbm", "crps"] == result.score("mbm")
    assert result.by("station").equals(result.by("site"))
    assert "<th>emos-2</th>" in result._repr_html_()


@pytest.mark.parametrize("design", [{"test_from": "2020-03-20"}, {"folds": 3}])
def test_a_ready_forecast_is_scored_on_the_same_cases_in_the_same_units(design):
    grid = cases.as_grid(DATA)
    members = (grid.forecast + 273.15).assign_attrs(units="K").isel(lat=[1, 0])
    ready = pc.Forecast.ensemble(members.assign_coords(lon=(members.lon + 360.00001).astype("f4")))
    result = pc.compare(
        grid, models=["emos"], rivals={"ready": ready}, references=["raw"], **design
    )
    np.testing.assert_allclose(
        result.by("lead").sel(model="ready"), result.by("lead").sel(model="raw")
    )
    assert list(result.models) == ["emos"]
    assert "does not vouch for ready" in result.design


@pytest.mark.parametrize(
    ("entrant", "message"),
    [
        (pc.EMOS, r"not its class: EMOS\(\)"),
        (pc.Forecast.raw(DATA.isel(lead=0, drop=True)), "no labels along 'lead'"),
        (pc.Forecast.raw(DATA.isel(time=slice(5))), "shares no time"),
    ],
)
def test_what_cannot_be_entered_is_refused(entrant, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.compare(DATA, models=[entrant], **KEYS)
