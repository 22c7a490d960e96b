import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.applications.seasonal.skill import cross_validate, skill, verdict
from tests.models.downscaling.simulated import fields_of, weather

YEARS = weather(days=12 * 365)
DATA = YEARS.sel(time=YEARS["time"].dt.season == "JJA")
ENDS = DATA["time"].sel(time=[f"{year}-08-31" for year in range(2001, 2013)])


def biased(fields):
    members = [fields.assign(psl=fields["psl"] + 500 + shift) for shift in (-3, 0, 3)]
    runs = xr.concat(members, "member").assign_coords(member=[1, 2, 3])
    return runs.assign(psl=runs["psl"].assign_attrs(units="Pa"))


def test_the_true_fields_have_skill_and_no_fit_sees_the_years_that_it_forecasts():
    seen = []

    def fit(data):
        seen.append(set(data["time"].dt.year.values))
        return pc.Regression(components=4).fit(data)

    scores = skill(cross_validate(fit, DATA, biased(fields_of(DATA)), ENDS, folds=3))
    assert [sorted(set(range(2001, 2013)) - years)[::3] for years in seen] == [
        [2001, 2004],
        [2005, 2008],
        [2009, 2012],
    ]
    assert (scores["correlation"] > 0.7).all()
    assert verdict(scores.isel(month=0)).startswith("Better than climatology in 12")


def test_the_skill_score_is_the_one_counted_by_hand():
    dims = ("time", "category")
    cases = xr.Dataset(
        {
            "probability": (dims, [[0.6, 0.3, 0.1], [0.6, 0.3, 0.1]]),
            "climatology": (dims, np.full((2, 3), 1 / 3)),
            "outcome": (dims, [[1, 0, 0], [0, 1, 0]]),
            "anomaly": ("time", [1, 2]),
            "observed_anomaly": ("time", [1, 2]),
        },
        {"time": ENDS.values[:2]},
    )
    assert skill(cases)["rpss"].item() == pytest.approx(1 - (0.17 + 0.37) / (5 / 9 + 2 / 9))


def test_a_season_that_is_always_dry_earns_no_skill():
    dry = DATA.assign(observation=DATA["observation"].where(DATA["station"] != "a", 0.0))
    cases = cross_validate(pc.Analogs().fit, dry, biased(fields_of(DATA)), ENDS, folds=2)
    assert skill(cases)["rpss"].isnull().values.tolist() == [[True, False, False]]


def test_the_commands_fit_on_hindcasts_and_issue_one_new_start(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fields_of(DATA).drop_attrs(deep=False).to_netcdf("analysis.nc")
    DATA["observation"].rename("tas").to_netcdf("stations.nc")
    runs = biased(fields_of(DATA)).drop_attrs(deep=False)
    runs.to_netcdf("runs.nc")
    runs["psl"].values += 900
    runs.sel(time="2012").to_netcdf("new.nc")
    (tmp_path / "job.yaml").write_text(
        "fields: {path: analysis.nc}\nobservations: {path: stations.nc, variable: tas}\n"
        "models: {linear: {method: regression, components: 4}}"
    )
    arguments = ("job.yaml", "--hindcast", "runs.nc", "--until", "2012-01-01", "--folds", 2)
    fitted = cli("seasonal", "fit", *arguments, "--json").json["models"]["linear"]
    assert fitted["skill"]["Jun–Aug"]["years"] == 11
    run = cli("seasonal", "issue", fitted["path"], "new.nc", "--out", "t.csv", "--map", "t.png")
    assert "Jun–Aug 2012" in run.out
    assert not run.err
    first = pd.read_csv("t.csv").set_index("station").loc["a"]
    summers = DATA["observation"].sel(station="a").groupby("time.year").mean()[:11]
    assert first["above_normal"] == 1
    assert first["observed_edge_1"] == pytest.approx(np.quantile(summers, 1 / 3))
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")
    again = cli("seasonal", "issue", fitted["path"], "runs.nc", "--out", "t.nc")
    assert "11 of these 12 periods are no true forecasts" in again.err
