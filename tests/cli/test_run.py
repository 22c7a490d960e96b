"""`postcast run` on files, as cron would call it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.operations.archive import queries
from postcast.operations.archive.database import about, reading
from postcast.operations.archive.domains import find_domains
from tests import cases
from tests.archives import archived
from tests.conftest import ROOT

DATA = cases.ensemble(days=70, leads=(24,), members=3)
EXPERIMENT = """\
forecasts: {path: past.csv, issue_time: issued, lead: 24h, station: station, members: "m?"}
observations: {value: obs}
"""
CYCLE = """\
archive: archive.sqlite
domains:
  north:
    experiment: experiment.yaml
    model: {method: emos, window: 30d}
    forecasts: incoming/run-*.csv
    observations: incoming/obs-*.csv
    thresholds: [13]
"""


@pytest.fixture
def table(tmp_path, monkeypatch):
    """All the cases. The folder has the first 60 days as past.csv, and the two configs."""
    monkeypatch.chdir(tmp_path)
    members = DATA.forecast.isel(lead=0).to_series().unstack().add_prefix("m")
    rows = members.assign(obs=DATA.observation.isel(lead=0).to_series()).round(2).reset_index()
    rows = rows.rename(columns={"time": "issued"})
    rows[rows.issued < "2020-03-01"].to_csv("past.csv", index=False)
    rows.to_csv("all.csv", index=False)
    (tmp_path / "incoming").mkdir()
    (tmp_path / "experiment.yaml").write_text(EXPERIMENT)
    (tmp_path / "cycle.yaml").write_text(CYCLE)
    return rows


def arrive(table, day):
    """The model run of a day, and the observations that are valid then."""
    issued = pd.Timestamp(day)
    table[table.issued == issued].drop(columns="obs").to_csv(f"incoming/run-{day}.csv", index=False)
    seen = table[table.issued == issued - pd.Timedelta("1D")].assign(valid_time=issued)
    seen[["valid_time", "station", "obs"]].to_csv(f"incoming/obs-{day}.csv", index=False)


def latest_map(path="archive.sqlite", time=None):
    with reading(path) as db:
        second = time and int(pd.Timestamp(time).timestamp())
        return queries.map_at(find_domains(db), second, None)["sites"]


def test_files_that_arrive_day_by_day_give_the_forecasts_of_one_long_run(cli, table, tmp_path):
    waiting = cli("run", "cycle.yaml")
    assert (waiting.status, waiting.err.count("no file matches")) == (0, 2)
    for day in ("2020-03-01", "2020-03-02", "2020-03-03"):
        arrive(table, day)
        done = cli("run", "cycle.yaml", "--json").json["domains"]["north"]
    assert (done["cases"], done["observations"], done["verified"]) == (4, 4, 4)
    assert "Nothing is new" in cli("run", "cycle.yaml").out

    model = pc.EMOS(window="30d").fit(pc.read("experiment.yaml"))
    (tmp_path / "whole.yaml").write_text(EXPERIMENT.replace("past.csv", "all.csv"))
    expected = model.predict(pc.read("whole.yaml"), times=DATA.time.values[60:63])
    np.testing.assert_allclose(archived("archive.sqlite").mean(), expected.mean(), rtol=1e-9)

    (tmp_path / "incoming/obs-fix.csv").write_text("valid_time,station,obs\n2020-03-02,s01,9.5\n")
    assert cli("run", "cycle.yaml", "--json").json["domains"]["north"]["corrected"] == 1
    assert latest_map(time="2020-03-01")["observed"][1] == 9.5
    assert cli("run", "cycle.yaml", "--json").json["changed"] is False


def test_a_saved_model_of_square_roots_is_archived_in_the_quantitys_own_units(cli, table, tmp_path):
    (tmp_path / "experiment.yaml").write_text(
        EXPERIMENT + "transform: sqrt\nthresholds: [13]\nmodels: {roots: emos}\n"
    )
    (tmp_path / "cycle.yaml").write_text("domains: {rain: {model: models/roots.nc}}")
    assert cli("fit", "experiment.yaml", "--out", ".").status == 0
    assert cli("run", "cycle.yaml", "--archive", "a.sqlite", "--forecasts", "all.csv").status == 0
    assert cli("predict", "models/roots.nc", "all.csv", "--out", "direct.csv").status == 0
    shown, direct = latest_map("a.sqlite"), pd.read_csv("direct.csv").tail(4)
    for column in ("mean", "q0.9", "p>13"):
        assert shown[column] == pytest.approx(direct[column].tolist(), rel=1e-5)
    assert shown["observed"] == table.obs.tail(4).tolist()
    assert shown["raw"] == pytest.approx(table.tail(4).filter(like="m").mean(axis=1).tolist(), 1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        "models: [autoregression]",
        "embedding: {dimension: 3}\nmodels: [regression]",
        "fields: {path: fields.nc, variables: [pressure]}\nmodels: [analogs]",
    ],
)
def test_a_series_alone_its_lags_or_fields_drive_the_cycle_as_they_do_compare(
    cli, keys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    data = cases.everything(days=80, leads=(0,)).isel(lead=0, drop=True)
    data.observation.to_dataset(name="t").to_netcdf("series.nc")
    fields = data[["pressure"]].rename(field_lat="lat", field_lon="lon")
    fields.to_netcdf("fields.nc")
    config = (
        f"observations: {{path: series.nc, value: t}}\nlead: 24h\ntest_from: 2020-03-10\n{keys}"
    )
    (tmp_path / "e.yaml").write_text(config)
    assert cli("run", "e.yaml", "--archive", "a.sqlite", "--until", "2020-03-11").status == 0
    today = {"time": ["2020-03-12"]}
    data.observation.sel(today).to_dataset(name="t").to_netcdf("observed.nc")
    fields.sel(today).to_netcdf("run.nc")
    more = ["--forecasts", "run.nc"] if "fields" in keys else []
    run = cli("run", "e.yaml", "--archive", "a.sqlite", "--observations", "observed.nc", *more)
    assert run.status == 0, run.err
    expected = list(pc.compare("e.yaml", references=()).forecasts.values())[-1].mean()
    stored = archived("a.sqlite").mean()
    assert stored.sizes["time"] == 4
    np.testing.assert_allclose(stored, expected.sel(time=stored.time), rtol=1e-8)


def test_places_and_an_outline_reach_the_map(cli, table, tmp_path):
    (tmp_path / "places.csv").write_text("station,name,lat,lon\ns01,Cabo Peñas,43.7,-5.8\n")
    ring = "[[-6, 43], [-5, 43], [-5, 44, 12], [-6, 43]]"
    (tmp_path / "coast.json").write_text(
        f'{{"type": "Feature", "geometry": {{"type": "MultiPolygon", "coordinates": [[{ring}]]}}}}'
    )
    (tmp_path / "cycle.yaml").write_text(f"outline: coast.json\n{CYCLE}    places: places.csv\n")
    arrive(table, "2020-03-01")
    assert cli("run", "cycle.yaml").status == 0
    assert [latest_map()[key][1] for key in ("name", "lat", "lon")] == ["Cabo Peñas", 43.7, -5.8]
    assert cli("run", "cycle.yaml", "--json").json["changed"] is False
    with reading("archive.sqlite") as db:
        assert about(db, "outline") == [[[-6, 43], [-5, 43], [-5, 44], [-6, 43]]]


def test_with_strict_a_mistake_in_one_domain_undoes_the_whole_run(cli, table, tmp_path):
    arrive(table, "2020-03-01")
    cli("run", "cycle.yaml")
    before = (tmp_path / "archive.sqlite").read_bytes()
    arrive(table, "2020-03-02")
    (tmp_path / "cycle.yaml").write_text(CYCLE + "  south: {model: absent.nc}\n")
    run = cli("run", "cycle.yaml", "--strict")
    assert (run.status, run.out) == (2, "")
    assert "south: " in run.err
    assert (tmp_path / "archive.sqlite").read_bytes() == before
    assert cli("run", "cycle.yaml", "--domain", "north", "--json").json["changed"]


@pytest.mark.parametrize(
    ("config", "options", "message"),
    [
        (CYCLE.replace("forecasts:", "forcasts:"), [], "did you mean 'forecasts'?"),
        (CYCLE.replace("{method: emos, window: 30d}", "plain"), [], "has no model 'plain'"),
        (CYCLE.replace("archive: archive.sqlite", ""), [], "give --archive"),
        ("domains: {a: {thresholds: [1]}}", [], "path of a model file"),
        ("[1, 2]", [], "no cycle file"),
        (CYCLE, ["--from", "soon"], "--from: 'soon' is no date"),
        (CYCLE, ["--from", "2021", "--until", "2020"], "swap them"),
        (CYCLE, ["--domain", "nrth"], "did you mean 'north'?"),
        (CYCLE, ["--forecasts", "today.csv"], "today.csv: no such file"),
        (CYCLE, ["--archive", "past.csv"], "no postcast archive"),
        (CYCLE, ["--archive", "incoming"], "check the path"),
        (CYCLE + "outline: past.csv", [], "no GeoJSON"),
    ],
)
def test_a_mistake_is_one_line_with_status_two(cli, table, tmp_path, config, options, message):
    (tmp_path / "cycle.yaml").write_text(config)
    run = cli("run", "cycle.yaml", *options)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert message in run.err


def test_seoul_replayed_day_by_day_equals_compare(cli, real_data, tmp_path, monkeypatch):
    """The first days of a summer one by one, then the rest of three weeks at once."""
    monkeypatch.setattr("postcast.models.emos.fits.FUSED_FROM", 10**12)  # one solver for both
    config, archive = ROOT / "configs/seoul-cycle.yaml", tmp_path / "seoul.sqlite"
    for day in ("2015-06-30", "2015-07-01", "2015-07-02", "2015-07-21"):
        assert cli("run", config, "--archive", archive, "--until", day).status == 0
    for name, model in (("tmax", {"method": "kalman"}), ("tmin", {"method": "emos", "window": 40})):
        experiment = ROOT / f"configs/seoul-{name}.yaml"
        expected = pc.compare(experiment, models={"it": model}, references=()).forecasts["it"]
        expected = expected.parameters.sel(time=slice(None, "2015-07-21")).dropna(
            "time", how="all", subset=["loc"]
        )
        stored = archived(archive, name).parameters
        for key in ("loc", "scale"):
            pair = (each[key].reset_coords(drop=True) for each in (stored, expected))
            xr.testing.assert_allclose(*pair, rtol=1e-8)
