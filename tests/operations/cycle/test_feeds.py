"""Feeds that need pairing, or that spread a run over several files, against `compare`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import postcast as pc
from postcast.distributions.scales import in_own_units
from tests import cases
from tests.archives import archived

DAYS = pd.date_range("2021-03-01", periods=44)
HOURS = np.arange(6, 31, 6)
CYCLE = """\
archive: a.sqlite
domains:
  it: {experiment: e.yaml, model: it, forecasts: %s, observations: in/obs-*.csv}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def assert_equals_compare(times):
    expected = in_own_units(pc.compare("e.yaml", references=()).forecasts["it"]).mean()
    stored = archived("a.sqlite").mean()
    assert stored.sizes["time"] == times
    assert stored.notnull().all()
    np.testing.assert_allclose(stored, expected.sel(time=stored.time), rtol=1e-5)


def test_rain_since_the_runs_start_in_a_file_a_step_meets_gauge_days(cli):
    random = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([DAYS, ["a", "b"], HOURS], names=["run", "station", "lead"])
    steps = pd.Series(random.gamma(0.6, 3, len(index)), index, name="tp")
    runs = steps.groupby(["run", "station"]).cumsum().round(2).reset_index()
    days = steps[index.get_level_values("lead") > 6].groupby(["run", "station"]).sum()
    gauges = (days * random.gamma(9, 0.1, len(days))).round(1).rename("rain").reset_index()
    gauges = gauges.rename(columns={"run": "date"})
    runs.to_csv("runs.csv", index=False)
    gauges.to_csv("gauges.csv", index=False)
    Path("e.yaml").write_text(
        "forecasts: {path: runs.csv, issue_time: run, lead: lead, station: station, value: tp,"
        " units: mm, period: run, statistic: sum}\n"
        "observations: {path: gauges.csv, valid_time: date, station: station, value: rain,"
        " units: mm, period: 24h, statistic: sum, shift: 6h}\n"
        "test_from: 2021-04-10\ntransform: sqrt\nmodels: {it: {method: emos, window: 30}}"
    )
    Path("c.yaml").write_text(CYCLE % "in/run-*.csv")
    for day in DAYS[38:43]:
        ended = gauges[gauges.date == day - pd.Timedelta("2D")]
        ended.to_csv(f"in/obs-{day:%d}.csv", index=False)
        # On the last day a run of the cycle comes between two steps of the weather model.
        for hours in np.split(HOURS, [2] if day == DAYS[42] else []):
            for hour in hours:
                step = runs[(runs.run == day) & (runs.lead == hour)]
                step.to_csv(f"in/run-{day:%d}-{hour:02}.csv", index=False)
            assert cli("run", "c.yaml").status == 0
    assert_equals_compare(4)
    assert cli("archive", "a.sqlite", "--json").json["set_aside"]["file"] == []


def test_a_file_a_member_meets_observations_that_come_minutes_after_the_hour(cli):
    random = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([DAYS, ["a", "b"]], names=["run", "station"])
    truth = pd.Series(random.normal(10, 4, len(index)), index, name="t")
    for member in range(3):
        values = (truth + random.normal(1, 1, len(index))).round(2).reset_index()
        values.to_csv(f"all-m{member}.csv", index=False)
        for day in DAYS[38:43]:
            values[values.run == day].to_csv(f"run-{day:%d}-m{member}.csv", index=False)
    seen = truth.round(1).reset_index().rename(columns={"run": "made"})
    seen["made"] += pd.Timedelta("24h 20min")
    seen.to_csv("seen.csv", index=False)
    Path("e.yaml").write_text(
        "forecasts: {path: 'all-m{member}.csv', issue_time: run, lead: 24h, station: station,"
        " value: t}\n"
        "observations: {path: seen.csv, valid_time: made, station: station, value: t,"
        " tolerance: 30min}\n"
        "test_from: 2021-04-10\nmodels: {it: kalman}"
    )
    Path("c.yaml").write_text(CYCLE % "'in/run-*-m{member}.csv'")
    for day in DAYS[38:43]:
        seen[seen.made.dt.floor("D") == day].to_csv(f"in/obs-{day:%d}.csv", index=False)
        for file in Path().glob(f"run-{day:%d}-*"):
            file.rename("in" / file)
        assert cli("run", "c.yaml").status == 0
    assert_equals_compare(4)


def test_a_grid_that_is_sent_again_under_another_name_replaces_the_one_in_kelvin(cli):
    data = cases.as_grid(cases.ensemble(days=50, stations=4, members=3))
    model = pc.EMOS().fit(data.isel(time=slice(40)))
    model.save("m.nc")
    Path("c.yaml").write_text("archive: a.sqlite\ndomains: {g: {model: m.nc, forecasts: in/*.nc}}")
    run = data[["forecast"]].isel(time=[-1])
    run.copy(data={"forecast": run.forecast.values + 273}).to_netcdf("in/a.nc")
    assert "held back" in cli("run", "c.yaml").err
    run.to_netcdf("in/b.nc")
    assert cli("run", "c.yaml").err == ""
    stored = archived("a.sqlite").mean().values.ravel()
    np.testing.assert_allclose(stored, model.predict(run).mean().values.ravel())
