"""Migrating, pruning and backing up, on the stored archives."""

import shutil
import sqlite3
from contextlib import closing

import pytest
import xarray as xr

from postcast.datasets.config.experiment import Experiment
from postcast.operations.archive.database import reading, writing
from postcast.operations.archive.domains import find_domains
from postcast.operations.archive.health import health
from postcast.operations.archive.times import seconds
from postcast.operations.archive.verification import validation
from postcast.operations.cycle.config import DomainPlan
from postcast.operations.cycle.inputs import Files
from postcast.operations.cycle.period import Period
from postcast.operations.cycle.provision import provide
from tests import cases
from tests.archives import archived
from tests.conftest import ROOT

STORED = ROOT / "tests/stored"


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(STORED / "archive-1.sqlite", tmp_path / "archive.sqlite")


def rows(path):
    with closing(sqlite3.connect(path)) as db:
        return {line for line in db.iterdump() if line.startswith("INSERT")}


def scores(path):
    with reading(path) as db:
        return validation(find_domains(db, name="rolling"), threshold=13)["scores"]


def test_the_migration_to_schema_2_keeps_every_row(copy, cli):
    with writing(copy):
        pass
    added = rows(copy) - rows(STORED / "archive-1.sqlite")
    assert rows(copy) >= rows(STORED / "archive-1.sqlite")
    assert [line.split()[2] for line in added] == ['"runs"']
    assert cli("archive", copy, "--check").status == 0


def test_an_archive_of_version_2_opens_whole(cli):
    """It was written from a simulated feed with one fault a day, and is never regenerated."""
    found = cli("archive", STORED / "archive-2.sqlite", "--check", "--json").json
    assert found["flags"]["observed"] == [76]
    assert found["withdrawals"]["reason"] == ["a test"]
    assert [len(found[key]["domain"]) for key in ("held_back", "set_aside")] == [1, 1]
    assert archived(STORED / "archive-2.sqlite").covered().sum() == 5 * 12 - 1


def test_a_withdrawn_forecast_leaves_the_scores_and_stays_in_the_file(copy, cli):
    before = {row for row in rows(copy) if row.startswith('INSERT INTO "parameters"')}
    crps = scores(copy)
    where = ("--domain", "rolling", "--time", "2020-02-12", "--station", "s01")
    assert cli("archive", copy, "--withdraw", "forecast", *where, "--json").json["withdrawn"] == 2
    assert scores(copy)["n"] == crps["n"] - 1  # its lead of 72 h has no observation yet
    assert before <= rows(copy)


def test_pruning_keeps_the_scores_and_the_backup_keeps_everything(copy, cli, tmp_path):
    before, whole = scores(copy), archived(copy, "rolling")
    done = cli(
        "archive", copy, "--prune-before", "2020-02-13", "--backup", tmp_path / "b", "--check"
    )
    assert done.status == 0
    assert scores(copy) == before
    xr.testing.assert_equal(archived(copy, "rolling").mean(), whole.mean()[-2:])
    assert rows(tmp_path / "b") == rows(STORED / "archive-1.sqlite")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--prune-before 2030", "every forecast"),
        ("--backup archive.sqlite", "the archive itself"),
        ("--withdraw forecast", "need --time"),
        ("--withdraw forecast --time 2020-02-12", "--domain"),
        ("--withdraw observation --time 1999 --domain rolling", "no such observation"),
        ("--accept observation --time 2020 --domain rolling --station s1", "did you mean 's01'"),
    ],
)
def test_a_mistake_changes_nothing(copy, cli, monkeypatch, words, message):
    monkeypatch.chdir(copy.parent)
    done = cli("archive", copy, *words.split())
    assert (done.status, message in done.err) == (2, True)
    assert copy.read_bytes() == (STORED / "archive-1.sqlite").read_bytes()


@pytest.mark.parametrize(("hours", "stale"), [(47, False), (49, True)])
def test_a_daily_feed_is_stale_after_two_days(copy, hours, stale):
    newest = int(seconds(archived(copy, "rolling").parameters.time[-1]))
    with reading(copy) as db:
        found = health(db, newest + 3600 * hours)
    assert (found["domains"]["rolling"]["stale_forecasts"], found["healthy"]) == (stale, not stale)


@pytest.mark.parametrize(
    ("options", "is_kept"), [({"window": "30d", "pooled": True}, True), ({"pooled": True}, False)]
)
def test_an_upgrade_keeps_a_model_whose_options_are_unchanged(copy, tmp_path, options, is_kept):
    cases.ensemble(days=46, stations=3, members=3).to_netcdf(tmp_path / "data.nc")
    experiment = Experiment.parse({"forecasts": {"path": tmp_path / "data.nc"}}, "")
    plan = DomainPlan("rolling", "temperature", {"method": "emos", **options}, experiment)
    with writing(copy) as db:
        assert provide(db, plan, Files(), Period())[2] != is_kept
