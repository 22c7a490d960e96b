from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import postcast as pc
from postcast.training.as_of import blocked_folds, holdout, latest_known
from postcast.training.windows import CaseList
from tests import cases

DAY = np.timedelta64(1, "D")
START = np.datetime64("2020-01-01", "us")


def test_an_observation_at_the_issue_time_is_known_unless_it_is_the_forecasts_own():
    assert latest_known(START, DAY) == START
    assert latest_known(START, 0 * DAY) < START
    assert latest_known(START, DAY, timedelta(days=2)) == START - 2 * DAY


def test_training_ends_when_the_first_test_forecast_is_issued():
    data = cases.ensemble(days=30)  # leads of one and three days
    split = holdout(data, "2020-01-20")
    training = split.training_data(data)
    valid = (training.time + training.lead).where(training.observation.notnull())
    assert valid.max(skipna=True) == np.datetime64("2020-01-17")
    assert split.test_times[0] == np.datetime64("2020-01-17")


def test_a_test_period_outside_the_data_names_the_period_that_they_cover():
    with pytest.raises(pc.PostcastError, match="from 2020-01-02 to 2020-02-02"):
        holdout(cases.ensemble(days=30), "2021-01-01")


def test_folds_test_each_case_once_and_keep_their_gap():
    data = cases.ensemble(days=60)
    splits, valid = blocked_folds(data, 4, gap=timedelta(days=5)), (data.time + data.lead).values
    assert (sum(split.test for split in splits) == 1).all()
    for split in splits:
        assert abs(valid[split.train.values][:, None] - valid[split.test.values]).min() > 5 * DAY


@given(st.integers(0, 999), st.integers(0, 3), st.integers(0, 2), st.integers(1, 6), st.booleans())
def test_windows_hold_what_a_search_through_all_cases_finds(seed, lead, delay, size, in_days):
    rng = np.random.default_rng(seed)
    days = np.sort(rng.choice(30, 18, replace=False))
    usable, groups = rng.random((18, 5)) < 0.6, np.array([1, 0, -1, 1, 2])
    listed, times = CaseList.of(usable, groups), START + days * DAY
    window = timedelta(days=size) if in_days else size
    start, stop = listed.windows(window, times, times, lead * DAY, timedelta(days=delay))
    for group, i in np.ndindex(start.shape):
        seen = usable & (groups == group)
        known = (days + lead <= days[i] - delay) & (days != days[i]) & seen.any(axis=1)
        dates = np.flatnonzero(known)[-size:]
        if in_days:
            dates = np.flatnonzero(
                known & (days + lead > days[i] - delay - size - (lead + delay == 0))
            )
        part = slice(start[group, i], stop[group, i])
        found = set(zip(listed.time[part], listed.site[part], strict=True))
        assert found == {(t, s) for t in dates for s in np.flatnonzero(seen[t])}
