"""The commands on station series: network, generate and fill."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from tests import rain

RAIN = rain.rain(days=600, stations=3).assign_coords(station=["Zúñiga", "007", "=a:b"])
GAPPY = rain.with_gaps(RAIN, 0.1)
LEARN = ("network", "learn", "rain.nc", "--variable", "pr", "--bins", "0.1,2")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GAPPY.to_netcdf("rain.nc")


def test_trentinos_graph_has_the_published_score(cli, real_data):
    file = real_data / "downscaling/trentino/trentino.nc"
    run = cli(
        *("network", "learn", file, "--variable", "pr", "--bins", "0.1,2,10", "--search", "k2"),
        *("--max-parents", 3, "--max-missing", 0.05, "--complete", "--json"),
    )
    found = run.json
    assert (len(found["edges"]), round(found["score"], 2), found["times"]) == (
        60,
        -158703.38,
        12622,
    )
    assert "skipped 37 of 59 stations" in run.err


def test_a_saved_network_answers_with_the_observed_frequencies(cli):
    learned = cli(
        *LEARN, "--smoothing", 0, "--out", "net.nc", "--report", "net.html", "--json"
    ).json
    assert ["Zúñiga", "007"] in learned["edges"]
    both = GAPPY[:, :2].dropna("time").values
    expected = (both[both[:, 0] >= 2, 1] >= 2).mean()
    for value in ("2", "from_2"):
        answer = cli("network", "query", "net.nc", "--evidence", f"Zúñiga={value}", "--json").json
        assert answer["probabilities"]["007"]["from_2"] == pytest.approx(expected)
        assert answer["exact"]
    assert pc.load("net.nc").discrete_network().check_model()
    assert cli("export", "net.nc", "--format", "bif", "--out", "net.bif").status == 0


def test_one_stations_quantities_are_not_taken_for_stations(cli):
    GAPPY.to_pandas().iloc[:, :2].set_axis(["Tmax", "pr (mm)"], axis=1).to_csv("one.csv")
    assert cli("network", "learn", "one.csv", "--variable", "snowfall").status == 2
    assert cli("fill", "one.csv", "--out", "filled.csv").status == 2


def test_a_table_keeps_its_stations_in_file_order(cli):
    GAPPY.to_pandas().to_csv("wide.csv")
    GAPPY.to_dataframe().reset_index().to_csv("long.csv", index=False)
    expected = cli(*LEARN, "--json").json
    for file, extra in (("wide.csv", ("--key", "format=wide")), ("wide.csv", ()), ("long.csv", ())):
        found = cli("network", "learn", file, *LEARN[3:], *extra, "--json").json
        assert (found["edges"], found["score"]) == (expected["edges"], expected["score"])


def test_edges_can_be_demanded_or_given(cli):
    assert ["=a:b", "007"] in cli(*LEARN, "--require", "=a:b:007", "--json").json["edges"]
    pd.DataFrame({"parent": ["007"], "child": ["Zúñiga"]}).to_csv("graph.csv", index=False)
    assert cli(*LEARN, "--graph", "graph.csv", "--json").json["edges"] == [["007", "Zúñiga"]]


def test_many_days_are_answered_as_each_one_alone(cli):
    cli(*LEARN, "--out", "net.nc")
    assert cli("network", "query", "net.nc", "--days", "rain.nc", "--out", "p.nc").status == 0
    found = xr.load_dataset("p.nc")["probability"]
    day = GAPPY[np.flatnonzero(GAPPY.isnull().sum("station") == 1)[0]]
    alone = pc.load("net.nc").station_network().query(day.to_series().dropna().to_dict())
    np.testing.assert_allclose(found.sel(time=day.time), alone["probability"])


def test_a_gaussian_network_answers_with_a_regression(cli):
    cli(*LEARN[:5], "--gaussian", "--out", "net.nc")
    answer = cli("network", "query", "net.nc", "--evidence", "Zúñiga=10", "--json").json
    line = np.polyfit(*GAPPY[:, :2].dropna("time").values.T, 1)
    assert answer["mean"]["007"] == pytest.approx(np.polyval(line, 10), rel=0.05)
    assert answer["sd"]["Zúñiga"] == 0 < answer["sd"]["007"]


@pytest.mark.parametrize("harm", ["damaged", "newer"])
def test_a_damaged_or_newer_network_is_refused(cli, harm):
    cli(*LEARN, "--out", "net.nc")
    with netCDF4.Dataset("net.nc", "a") as file:
        if harm == "newer":
            file.format_version = 99
        else:
            file["network0_probability"][0] = 0.5
    run = cli("network", "query", "net.nc")
    assert run.status == 2
    assert harm in run.err


def test_generated_series_are_written_and_plotted(cli, tmp_path):
    arguments = ("generate", "rain.nc", "--variable", "pr", "--years", 1, "--method", "markov")
    found = cli(*arguments, "--out", "a.csv", "--report", "a.html", "--json").json
    table = pd.read_csv("a.csv", dtype={"station": str})
    assert len(table) == 3 * found["days"] == 3 * 365
    assert set(table.station) == {"Zúñiga", "007", "'=a:b"}
    wet = found["statistics"]["wet_frequency"]["simulated"]
    assert (table.pr >= 0.1).mean() == pytest.approx(wet)
    assert (tmp_path / "a.html").read_text().count("<img") == 2


def test_filling_counts_what_it_wrote(cli):
    found = cli("fill", "rain.nc", "--variable", "pr", "--out", "full.nc", "--json").json
    full = xr.load_dataset("full.nc")
    assert found["filled"] + found["filled_from_climate"] == GAPPY.isnull().sum()
    assert full.pr.notnull().all()
    np.testing.assert_array_equal(full.pr.where(full.pr_flag == 0), GAPPY)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*LEARN[:-1], "2,1"), "ascending"),
        ((*LEARN[:-1], "a,b"), "not understood"),
        ((*LEARN, "--search", "k3"), "'lk2'"),
        ((*LEARN, "--stations", "008"), "did you mean '007'"),
        ((*LEARN, "--period", "1900:1901"), "no date lies"),
        ((*LEARN, "--period", "soon"), "no range"),
        ((*LEARN, "--max-missing", 35), "a share from 0 to 1"),
        ((*LEARN, "--max-missing", 0), "every station lacks"),
        ((*LEARN, "--out", "rain.nc"), "this is the input"),
        (("network", "query", "rain.nc"), "not a postcast model"),
        (("generate", "rain.nc", "--evidence", "007"), "no NAME=VALUE"),
        (("generate", "rain.nc", "--evidence", "007=lots"), "give a number"),
        (("fill", "rain.nc"), "give --out"),
        (("fill", "rain.nc", "--out", "full.txt"), ".nc or .csv"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, message):
    run = cli(*arguments)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err


def test_refining_follows_b_and_is_refused_after_k2(cli):
    plain, refined = (cli(*LEARN, "--search", "b", "--json", *flag) for flag in ([], ["--refine"]))
    assert refined.json["score"] >= plain.json["score"]
    assert "choose the search b or lb" in cli(*LEARN, "--refine").err
