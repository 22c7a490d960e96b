"""Suspect observations reach no model, whichever way they come."""

import numpy as np
import pytest
import xarray as xr

import postcast as pc
from benchmarks.quality import crps, spoil
from tests.conftest import ROOT
from tests.quality.test_checks import weather

pytestmark = pytest.mark.filterwarnings("ignore:Flagged")
TEST = slice("2020-06-01", None)


def with_faults(value):
    data = weather()
    data.observation[[50, 170], 0, 2] = value
    return data


@pytest.mark.parametrize(
    "options", [{"method": "kalman"}, {"method": "emos", "window": 30}, {"method": "persistence"}]
)
def test_a_flagged_observation_counts_as_absent_in_training_and_after(options, tmp_path):
    means = []
    for data in map(with_faults, (-28.4, np.nan)):
        pc.create(**options).fit(data.isel(time=slice(140))).save(tmp_path / "model.nc")
        means.append(pc.load(tmp_path / "model.nc").predict(data, times=TEST).mean())
    xr.testing.assert_allclose(*means)


def test_a_fit_warns_and_can_be_told_not_to_check():
    data = with_faults(284).isel(time=slice(140))
    with pytest.warns(pc.PostcastWarning, match="284 at station c on 2020-02-21"):
        pc.Climatology().fit(data)
    assert (
        pc.Persistence(quality=False).fit(data[{"time": slice(51)}]).history.observation.max()
        == 284
    )


def test_updates_day_by_day_find_a_stuck_sensor_as_one_long_run_does():
    data = weather()
    data.observation[145:151, 0, 0] = 25.0
    model = pc.Persistence().fit(data.isel(time=slice(140)))
    expected = model.predict(data, times=data.time.values[151]).mean()
    for day in range(140, 151):
        model.update(data.isel(time=[day]))
    assert model.history.observation.sel(station="a")[-4:].isnull().all()
    xr.testing.assert_allclose(model.predict(data.isel(time=[151])).mean(), expected)


def test_neighbours_in_other_chunks_count_too():
    data = with_faults(np.nan)
    data.observation[170, 0] = data.forecast_mean[170, 0] + 6 * (data.station == "e")
    model = pc.EMOS(window=30).fit(data.isel(time=slice(140)))
    lazy = model.predict(data.chunk(station=2), times=data.time.values[172]).mean()
    assert lazy.chunks
    data.observation[170, 0, 4] = np.nan
    xr.testing.assert_allclose(
        lazy.compute(), model.predict(data, times=data.time.values[172]).mean()
    )


def test_compare_scores_every_possible_observation_and_counts_the_others():
    data = weather()
    data.observation[[170, 180], 0, 2] = [284, -28.4]
    result = pc.compare(data, test_from="2020-06-01", models=["emos"], references=())
    assert "Left 1 test observation unscored as physically impossible." in result.notices
    assert any("-28.4 at station c" in notice for notice in result.notices)
    assert f"{49 * 9 - 1} test cases" in result.headline


def test_kalman_follows_a_lasting_shift_of_a_station():
    data = weather()
    data.observation[150:, 0, 0] += 15
    forecast = pc.Kalman().fit(data.isel(time=slice(140))).predict(data, times=TEST).mean()
    assert abs((data.observation - forecast)[-10:, 0, 0].mean()) < 2


def test_seoul_with_one_observation_in_a_hundred_spoiled_loses_under_two_percent(real_data):
    data, options = pc.read(ROOT / "configs/seoul-tmax.yaml"), {"method": "kalman"}
    assert crps(options, spoil(data), data, "2015") < 1.02 * crps(options, data, data, "2015")
