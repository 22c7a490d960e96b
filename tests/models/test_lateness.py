"""Observations that were complete after their valid time stay unknown until then."""

from datetime import timedelta

import pytest
import xarray as xr

import postcast as pc
from postcast.training.as_of import holdout
from tests import cases

PROMPT = cases.everything().isel(time=slice(60))
LATE = PROMPT.assign(observation=PROMPT.observation.assign_attrs(complete_after="10min"))
TRAIN, TEST = slice(40), slice(45, None)


def forecast(model, data):
    return model.predict(data.isel(time=TEST)).mean()


@pytest.fixture(scope="module")
def expected():
    return forecast(pc.Persistence(delay="10min").fit(PROMPT.isel(time=TRAIN)), PROMPT)


def test_lateness_acts_as_a_delay_through_both_files(expected, tmp_path):
    LATE.to_netcdf(tmp_path / "cases.nc")
    pc.Persistence().fit(pc.read(tmp_path / "cases.nc").isel(time=TRAIN)).save(tmp_path / "m.nc")
    xr.testing.assert_equal(forecast(pc.load(tmp_path / "m.nc"), PROMPT), expected)


def test_new_data_may_be_later_than_the_training_data(expected):
    model = pc.Persistence().fit(PROMPT.isel(time=TRAIN))
    xr.testing.assert_equal(forecast(model, LATE), expected)
    assert not forecast(model, PROMPT).equals(expected)
    assert model.update(LATE.isel(time=[41])).settings.delay == timedelta(minutes=10)


def test_lateness_adds_to_the_delay_once_and_is_no_option():
    model = pc.Persistence(delay="1h").fit(LATE).fit(LATE)
    assert model.settings.delay == timedelta(minutes=70)
    assert model.get_params()["delay"] == model.unfitted().settings.delay == timedelta(hours=1)


def test_a_holdout_does_not_train_on_the_late_observation():
    start = PROMPT.time.values[40]
    lost = holdout(PROMPT, start).train.sum() - holdout(LATE, start).train.sum()
    assert lost == PROMPT.sizes["lead"]
