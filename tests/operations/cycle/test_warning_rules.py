"""Warnings over a time window, against probabilities that are known exactly."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import postcast as pc
from postcast.operations.archive import listings
from postcast.operations.archive.database import reading
from postcast.operations.archive.domains import find_domains
from postcast.operations.archive.verification import validation
from postcast.operations.cycle.config import WarningRule
from tests.archives import archived, feed

CASE = ("time", "lead", "station")


@pytest.fixture(scope="module")
def setting():
    """Around 0.5 ± 1 at three leads. Members keep their place at `tied`, and not at `loose`."""
    random = np.random.default_rng(0)
    members = random.normal(size=(101, 3, 2, 400))
    members[:, :, 0] = members[:, :1, 0]
    labels = {
        "time": pd.date_range("2020-01-01", periods=101, freq="2D"),
        "lead": pd.to_timedelta([12, 24, 36], "h"),
        "station": ["tied", "loose"],
    }
    observed = 0.5 + random.normal(size=members.shape[:3])
    data = xr.Dataset(
        {"forecast": ((*CASE, "member"), members), "observation": (CASE, observed)}, labels
    )
    data = data.assign_attrs(thresholds=[">p90"])
    return pc.EMOS().fit(data.isel(time=slice(100))), data


def warned(path, setting, **rule):
    feed(path, *setting, rules={"w": WarningRule(**rule)})
    with reading(path) as db:
        found = listings.warnings_at(find_domains(db), None)
    return dict(zip(found["station"], found["probability"], strict=True))


def test_the_chance_within_a_window_follows_how_the_leads_hang_together(setting, tmp_path):
    found = warned(path := tmp_path / "a", setting, event="<0", above="1%", within="24h")
    forecast = archived(path).isel(time=0, lead=[0, 1])
    frost = norm.cdf(0, forecast.mean(), forecast.std())
    assert found["tied"] == pytest.approx(frost[:, 0].max(), abs=0.01)
    assert found["loose"] == pytest.approx(1 - (1 - frost[:, 1]).prod(), abs=0.04)
    between = (found["tied"] + found["loose"]) / 2
    assert list(warned(path, setting, event="<0", above=between, within="24h")) == ["loose"]


def test_a_total_spreads_more_where_the_leads_move_as_one(setting, tmp_path):
    found = warned(path := tmp_path / "a", setting, event=">=4", above=0, total=True)
    forecast = archived(path).isel(time=0)
    mean, sd = forecast.mean().values.sum(0), forecast.std().values
    assert found["tied"] == pytest.approx(norm.sf(4, mean[0], sd[:, 0].sum()), abs=0.01)
    assert found["loose"] == pytest.approx(norm.sf(4, mean[1], np.hypot.reduce(sd[:, 1])), abs=0.03)


@pytest.mark.parametrize("event", ["<0", ">p90"])
def test_events_below_a_value_or_above_a_percentile_are_verified(setting, tmp_path, event):
    model, data = setting
    feed(tmp_path / "a", model, data, thresholds=[event])
    past, observed = data.observation[:100], data.observation[100]
    happened = observed < 0 if event == "<0" else observed > past.quantile(0.9, ("time", "lead"))
    with reading(tmp_path / "a") as db:
        scores = validation(find_domains(db), threshold=event)["scores"]
    assert (scores["n_event"], scores["base_rate"]) == (
        6,
        pytest.approx(happened.mean().item(), abs=1e-5),
    )


def test_a_limit_of_forty_is_refused_with_the_remedy():
    with pytest.raises(pc.PostcastError, match="write 40% or 0"):
        WarningRule.parse({"event": "<0", "above": 40}, "frost")
