"""Bad mornings on a simulated feed, each against a morning on which that input was absent."""

import errno
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pytest

import postcast as pc
from benchmarks.bad_mornings import CYCLE, EXPERIMENT, Feed, live_through
from postcast.operations.cycle import feeds, run

DAYS = 4


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    feed = Feed(tmp_path_factory.mktemp("feed"), DAYS)
    feed.deliver(0)
    feed.run()
    return feed.archive


@pytest.fixture
def feed(first_day, tmp_path, monkeypatch):
    """After its first day, whose files have been moved away."""
    monkeypatch.chdir(tmp_path)
    made = Feed(tmp_path, DAYS)
    shutil.copy(first_day, made.archive)
    return made


@pytest.fixture(scope="module")
def clean(first_day, tmp_path_factory):
    """The means with every input, and with one observation of day 1 absent."""
    means = {}
    for fault in (None, "absent"):
        feed = Feed(tmp_path_factory.mktemp("clean"), DAYS)
        shutil.copy(first_day, feed.archive)
        feed.deliver(1, fault)
        feed.deliver(2)
        feed.run()
        means[fault] = feed.means()
    return means


def morning(feed, day, fault=None):
    feed.deliver(day, fault)
    outcome = feed.run().domains["t"]
    assert outcome.error is None
    return outcome


@pytest.mark.parametrize("fault", ["decimal", "code", "word"])
def test_a_bad_observation_is_named_and_counts_as_absent(feed, clean, fault):
    outcome = morning(feed, 1, fault)
    assert outcome.flagged == 1 if fault == "decimal" else "line 5" in outcome.set_aside[0]
    assert not morning(feed, 2).set_aside
    np.testing.assert_allclose(feed.means(), clean["absent"], atol=1e-9)


def test_an_empty_file_is_set_aside_until_it_changes_and_strict_refuses_it(feed, clean, cli):
    feed.deliver(1, "empty")
    before = feed.archive.read_bytes()
    assert cli("run", "cycle.yaml", "--strict").status == 2
    assert feed.archive.read_bytes() == before
    done = cli("run", "cycle.yaml", "--json")
    assert (done.status, done.json["domains"]["t"]["cases"]) == (0, 12)
    assert "set aside" in done.err
    assert cli("archive", feed.archive, "--json").json["set_aside"]["file"] == ["obs-20230303.csv"]
    feed.deliver(1)
    morning(feed, 2)
    np.testing.assert_allclose(feed.means()[2], clean[None][2], atol=1e-9)
    assert cli("archive", feed.archive, "--json").json["set_aside"]["file"] == []


def test_a_row_dated_ahead_is_held_back_and_learning_goes_on(feed, clean):
    outcome = morning(feed, 1, "future")
    assert outcome.latest.startswith("2023-03-03")
    assert "400 days ahead of the feed" in outcome.held_back[0]
    shutil.rmtree("in")
    Path("in").mkdir()
    morning(feed, 2)
    np.testing.assert_allclose(feed.means(), clean[None], atol=1e-9)


def test_after_an_outage_the_feed_resumes_once_anything_bears_the_date_out(feed):
    def send(date):
        feed.deliver(1)
        text = Path("in/run-20230303.csv").read_text().replace("2023-03-03", date)
        for file in Path("in").glob("*-20230303.csv"):
            file.unlink()
        Path(f"in/run-{date}.csv").write_text(text)
        return feed.run().domains["t"]

    assert "in the future" in send("2200-01-01").held_back[0]
    assert send("2023-06-01").issue_times == 0
    assert send("2023-06-02").issue_times == 2


@pytest.mark.parametrize("fault", ["kelvin", "half"])
def test_a_run_in_kelvin_or_cut_short_is_made_good_when_it_is_sent_again(feed, clean, fault):
    outcome = morning(feed, 1, fault)
    if fault == "kelvin":
        assert (outcome.cases, "check the units" in outcome.held_back[0]) == (0, True)
    else:
        assert outcome.missing_sites == [f"S{n:02}" for n in range(7, 13)]
    feed.deliver(1)
    outcome = morning(feed, 2)
    assert outcome.filled == (6 if fault == "half" else 0)
    np.testing.assert_allclose(feed.means(), clean[None], atol=1e-9)
    assert feed.run().health["domains"]["t"]["held_back"] == 0


def test_a_held_run_can_be_accepted_withdrawn_and_replaced(feed, clean, cli):
    def decide(*words):
        return cli(
            "archive", feed.archive, *words, "--time", "2023-03-03", "--check", "--json"
        ).json

    morning(feed, 1, "kelvin")
    assert decide("--accept", "forecast")["accepted"] == 1
    assert feed.run().domains["t"].cases == 12
    assert feed.means()[1].min() > 100
    recorded = decide("--withdraw", "forecast", "--reason", "kelvin")["withdrawals"]
    assert (recorded["sites"], recorded["reason"]) == ([12], ["kelvin"])
    assert morning(feed, 1, "kelvin").cases == 0
    assert np.isnan(feed.means()[1]).all()
    feed.deliver(1)
    morning(feed, 2)
    np.testing.assert_allclose(feed.means(), clean[None], atol=1e-9)


def test_an_observation_can_be_withdrawn_and_a_flagged_one_accepted(feed, clean, cli):
    def decide(word):
        where = ("--time", "2023-03-03", "--station", "S04", "--json")
        return cli("archive", feed.archive, word, "observation", *where).json["flags"]["reason"]

    morning(feed, 1)
    assert decide("--withdraw") == ["withdrawn"]
    morning(feed, 2)
    np.testing.assert_allclose(feed.means()[2], clean["absent"][2], atol=1e-9)
    assert morning(feed, 1, "decimal").flagged == 1
    assert decide("--accept") == ["accepted"]
    assert morning(feed, 1, "decimal").flagged == 0


def test_a_domain_that_fails_stops_no_other(feed, cli):
    Path("cycle.yaml").write_text(
        CYCLE.replace("domains:\n", "domains:\n  a: {model: absent.nc}\n")
    )
    feed.deliver(1)
    done = cli("run", "cycle.yaml", "--json")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert np.isfinite(feed.means()[1]).all()
    said = cli("archive", feed.archive, "--json").json["health"]["domains"]["a"]["problems"]
    assert said == ["The last run failed: absent.nc: no such model file; `postcast fit` writes one"]


@pytest.mark.parametrize(
    ("error", "message"),
    [(MemoryError(), "out of memory"), (OSError(errno.ENOSPC, "No space left"), "TMPDIR")],
)
def test_want_of_memory_or_temporary_space_is_one_line_and_loses_nothing(
    feed, cli, monkeypatch, error, message
):
    def fail(*_, **__):
        raise error

    feed.deliver(1)
    with monkeypatch.context() as patch:
        patch.setattr(
            *((run, "refit_if_due") if message != "TMPDIR" else (tempfile, "mkdtemp")), fail
        )
        for flags in ((), ("--strict",)):
            done = cli("run", "cycle.yaml", *flags)
            assert (done.status, done.err.count("\n"), message in done.err) == (2, 1, True)
    assert feed.run().domains["t"].cases == 12


@pytest.mark.parametrize("where", ["experiment", "cycle"])
def test_a_new_reading_key_acts_and_keeps_what_was_learned(feed, clean, where):
    morning(feed, 1, "code")
    if where == "experiment":
        Path("experiment.yaml").write_text(EXPERIMENT.replace("obs}", "obs, missing: [999]}"))
    else:
        keys = '{path: "in/obs-*.csv", missing: [999]}'
        Path("cycle.yaml").write_text(CYCLE.replace("in/obs-*.csv", keys))
    Path("past.csv").unlink()  # so that no new fit is possible
    Path("in/run-20230303.csv").unlink()
    assert not morning(feed, 2).set_aside
    np.testing.assert_allclose(feed.means(), clean["absent"], atol=1e-9)


def test_a_run_opens_only_the_files_that_are_new(feed, monkeypatch):
    morning(feed, 1)
    opened = []
    for name in ("read_like", "read_recent"):
        real = getattr(feeds, name)
        monkeypatch.setattr(feeds, name, lambda a, b, real=real: opened.extend(b) or real(a, b))
    morning(feed, 2)
    assert not feed.run().changed
    assert [file.name for file in opened] == ["run-20230304.csv", "obs-20230304.csv"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_week_of_random_faults_and_kills_loses_no_day(tmp_path):
    season = live_through(tmp_path, 7, chance=0.9)
    assert season.events["kill"]
    assert np.isfinite(season.means).all()


def test_a_model_file_reads_observations_of_another_layout_by_the_keys_beside_it(feed, clean):
    pc.Kalman().fit(pc.read("experiment.yaml")).save("model.nc")
    Path("past.csv").unlink()
    Path("cycle.yaml").write_text(
        "domains: {t: {model: model.nc, forecasts: in/run-*.csv,\n"
        "  observations: {path: in/obs-*.csv, valid_time: when, station: site, value: wert}}}"
    )
    for day in (1, 2):
        feed.deliver(day)
    for file in Path("in").glob("obs-*"):
        file.write_text(file.read_text().replace("valid_time,station,obs", "when,site,wert"))
    assert feed.run().domains["t"].notes == []
    np.testing.assert_allclose(feed.means(), clean[None], atol=1e-9)


def test_a_percentile_can_be_added_without_losing_what_was_learned(feed, clean):
    Path("cycle.yaml").write_text(CYCLE + '    thresholds: [">p90"]\n')
    assert morning(feed, 1).notes == morning(feed, 2).notes == []
    np.testing.assert_allclose(feed.means(), clean[None], atol=1e-9)
