"""The file: the stored archive of each schema version, migration, damage and locks."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import properscoring
import pytest
from fastapi.testclient import TestClient
from hypothesis import given
from hypothesis import strategies as st

import postcast as pc
from postcast.operations.archive import database, integrity
from postcast.operations.archive.database import reading, writing
from postcast.operations.archive.domains import find_domains
from postcast.operations.archive.model_files import stored_model
from postcast.operations.archive.tiles import BLOCK, OBSERVATIONS
from postcast.operations.archive.times import season_of
from postcast.operations.cycle.inputs import Inputs
from postcast.operations.cycle.step import advance
from postcast.operations.web.app import create_app
from tests import cases
from tests.archives import archived
from tests.conftest import ROOT

# Written by the first release from these data, up to 14 February. It must never be regenerated.
STORED = ROOT / "tests/stored/archive-1.sqlite"
DATA = cases.ensemble(days=46, stations=3, members=3)


@pytest.fixture
def copy(tmp_path):
    return shutil.copy(STORED, tmp_path / "archive.sqlite")


def test_an_archive_of_version_1_opens_whole(copy, cli):
    found = cli("archive", copy, "--check", "--json").json
    assert [(v["name"], v["leads"], v["last"]) for v in found["variables"]] == [
        (name, [24, 72], "2020-02-14T00:00:00Z") for name in ("temperature", "climate")
    ]
    assert archived(copy, "climate").parameters.members.shape == (5, 2, 3, 5)
    normal = archived(copy, "rolling").parameters
    known = (DATA.time + DATA.lead <= np.datetime64("2020-02-14")) & ~normal.in_training
    observed = DATA.observation.where(known).transpose(*normal["loc"].dims)
    crps = np.nanmean(properscoring.crps_gaussian(observed, normal["loc"], normal["scale"]))

    client = TestClient(create_app(copy), "http://localhost")
    scores = client.get("/api/validation?threshold=13").json()["scores"]
    assert (scores["n"], scores["crps"]) == (18, pytest.approx(crps, 1e-5))
    shown = client.get("/api/map?time=2020-02-12").json()["sites"]
    assert shown["mean"] == pytest.approx(normal["loc"].sel(time="2020-02-12")[0].values, 1e-5)
    for path in client.get("/openapi.json").json()["paths"]:
        for variable in ("temperature", "climate"):
            assert client.get(path, params={"variable": variable, "station": "s01"}).is_success
    assert copy.read_bytes() == STORED.read_bytes()


def test_the_cycle_goes_on_from_the_state_in_an_archive_of_version_1(copy):
    with writing(copy) as db:
        (domain,) = find_domains(db, name="rolling")
        fitted = stored_model(domain, "fitted")
        today = Inputs(DATA.isel(time=[-1]), [("obs", _series())])
        assert advance(domain, stored_model(domain), today).cases == 6
    expected = fitted.predict(DATA, times=DATA.time.values[-1]).mean()
    np.testing.assert_allclose(archived(copy, "rolling").mean()[-1:], expected, rtol=1e-6)


def _series():
    first = DATA.observation.isel(lead=0, drop=True)
    return first.assign_coords(time=first.time.values + DATA.lead.values[0])


def test_an_older_archive_is_migrated_by_a_run_and_left_alone_by_a_reader(copy, monkeypatch):
    script = database._script
    addition = "ALTER TABLE domains ADD COLUMN remark TEXT DEFAULT 'none';\n"
    monkeypatch.setattr(database, "SCHEMA_VERSION", 2)
    monkeypatch.setattr(database, "_script", lambda n: addition if n == 2 else script(n))
    with reading(copy) as db:
        assert db.execute("SELECT remark FROM domains").fetchone() == ("none",)
    with pytest.raises(ZeroDivisionError), writing(copy):
        raise ZeroDivisionError
    assert copy.read_bytes() == STORED.read_bytes()
    with writing(copy):
        pass
    with closing(sqlite3.connect(copy)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)


def executing(statement):
    def spoil(path):
        with closing(sqlite3.connect(path, isolation_level=None)) as db:
            db.execute(statement)

    return spoil


def flipping(query):
    """One bit, in the first 200 bytes of the blob that `query` gives, where SQLite is blind."""

    def spoil(path):
        with closing(sqlite3.connect(path)) as db:
            (blob,) = db.execute(query).fetchone()
        content = bytearray(path.read_bytes())
        content[content.index(blob[:200]) + 20] ^= 1
        path.write_bytes(content)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (executing("PRAGMA user_version = 3"), "version 3 is newer than this postcast reads"),
        (executing("PRAGMA application_id = 0"), "no postcast archive"),
        (executing("DROP TABLE scores"), "damaged"),
        (executing("UPDATE model_files SET file = substr(file, 1, 9000)"), "cannot be read"),
        (flipping("SELECT tile FROM products"), "a checksum in products differs"),
        (lambda path: path.write_bytes(path.read_bytes()[:100_000]), "damaged"),
        (lambda path: path.write_text("station,value\n" * 99), "no postcast archive"),
        (lambda path: path.write_text("x"), "no postcast archive"),
        (lambda path: path.unlink(), "no such archive"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused_in_one_line(copy, cli, spoil, message):
    spoil(copy)
    run = cli("archive", copy, "--check")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert run.err.startswith(f"error: {copy}: ")
    assert message in run.err


def test_a_run_leaves_a_newer_archive_untouched(copy):
    executing("PRAGMA user_version = 3")(copy)
    before = copy.read_bytes()
    with pytest.raises(pc.PostcastError, match="upgrade postcast"), writing(copy):
        pass
    assert copy.read_bytes() == before


def test_the_api_reports_damage_and_serves_no_wrong_number(copy):
    client = TestClient(create_app(copy), "http://localhost")
    flipping("SELECT tile FROM products")(copy)
    answer = client.get("/api/map?time=2020-02-09")
    assert answer.status_code == 503
    assert answer.json()["detail"].startswith("the archive is damaged")


def test_during_a_run_a_reader_sees_the_state_before_and_a_second_run_gives_up(copy):
    with writing(copy) as db:
        database.set_about(db, "title", "Changed")
        with reading(copy) as view:
            assert database.about(view, "title") == "Simulated"
            integrity.check(view)
        with pytest.raises(pc.PostcastError, match="another run holds"), writing(copy, wait=0):
            pass


@given(st.integers(1, 3 * BLOCK), st.integers(1, 4), st.integers(0, 2 * BLOCK), st.data())
def test_tiles_give_back_every_site_and_nothing_for_those_that_joined(sites, width, joined, data):
    values = np.random.default_rng(sites).normal(size=(sites, width))
    expected = np.pad(values, ((0, joined), (0, 0)), constant_values=np.nan)
    position = data.draw(st.integers(0, sites + joined - 1))
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript(database._script(1))
        OBSERVATIONS.write(db, (1, 0), values)
        np.testing.assert_equal(OBSERVATIONS.read(db, (1, 0), sites + joined, width), expected)
        np.testing.assert_equal(OBSERVATIONS.at(db, (1, 0), position, width), expected[position])


def test_december_belongs_to_the_next_years_winter():
    days = np.array(["1969-11-30", "1969-12-01", "1970-02-28", "1970-03-01"], "M8[s]").astype(int)
    assert list(map(season_of, days.tolist())) == ["1969-SON", "1970-DJF", "1970-DJF", "1970-MAM"]
