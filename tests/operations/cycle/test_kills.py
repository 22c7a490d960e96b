"""SIGKILL at random moments, and runs at once. Children are forks, which start at no cost."""

import os
import shutil
import signal
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.cli.app import main
from postcast.operations.archive import database, integrity
from tests import cases
from tests.archives import contents

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
DATA = cases.ensemble(days=60, members=3)
CONFIG = """\
forecasts: {path: data.nc}
test_from: 2020-02-15
thresholds: [13]
models: {rolling: {method: emos, window: 30d}, last: persistence}
"""
RUN = ["run", "config.yaml", "--archive", "archive.sqlite"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))  # a killed child cleans nothing up
    DATA.to_netcdf("data.nc")
    Path("config.yaml").write_text(CONFIG)


def start(work):
    if child := os.fork():
        return child
    status = 1
    try:
        work()
        status = 0
    except SystemExit as stop:
        status = stop.code or 0
    finally:
        os._exit(status)


def finish(child):
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def duration(work):
    began = time.perf_counter()
    assert finish(start(work)) == 0
    return time.perf_counter() - began


def kill(work, after):
    """Whether the child was still at work."""
    child = start(work)
    time.sleep(after)
    os.kill(child, signal.SIGKILL)
    return finish(child) == -signal.SIGKILL


def moments(span, count):
    """One at random in each of `count` equal parts of the span."""
    return span * (np.arange(count) + np.random.default_rng(0).random(count)) / count


def test_a_killed_run_leaves_the_archive_as_before_or_after_and_a_rerun_ends_the_same(
    cli, monkeypatch
):
    cli(*RUN, "--until", "2020-02-16")
    shutil.copy("archive.sqlite", "before.sqlite")
    before = contents("archive.sqlite")
    # With no cache a run writes to the file throughout, and not only for an instant at its end.
    monkeypatch.setattr(database, "_UNSPILLED_KIB", 1)
    span, after = duration(lambda: main(RUN)), contents("archive.sqlite")
    killed = 0
    for moment in moments(span, 5):
        shutil.copy("before.sqlite", "archive.sqlite")
        killed += kill(lambda: main(RUN), moment)
        with database.reading("archive.sqlite") as db:
            integrity.check(db)
        assert contents("archive.sqlite") in (before, after)
        if moment > 0.6 * span:
            assert cli(*RUN).status == 0
            assert contents("archive.sqlite") == after
        Path("archive.sqlite-journal").unlink(missing_ok=True)
    assert killed
    assert before != after


@pytest.mark.parametrize("is_first", [True, False])
def test_a_run_that_dies_half_written_is_undone_by_whoever_opens_the_archive(
    cli, monkeypatch, is_first
):
    Path("archive.sqlite").touch()
    if not is_first:
        cli(*RUN, "--until", "2020-02-16")
    before = Path("archive.sqlite").read_bytes()

    def die():
        monkeypatch.setattr(database, "_UNSPILLED_KIB", 1)
        monkeypatch.setattr(database, "this_run", lambda _: os.kill(os.getpid(), signal.SIGKILL))
        main(RUN)

    assert finish(start(die)) == -signal.SIGKILL
    assert Path("archive.sqlite").read_bytes() != before
    assert cli("archive", "archive.sqlite", "--check", "--json").json["runs"] == 1 - is_first
    assert len(Path("archive.sqlite").read_bytes()) == len(before)
    assert not Path("archive.sqlite-journal").exists()


def test_two_runs_at_once_end_like_one(cli):
    cli(*RUN[:-1], "alone.sqlite")
    children = [start(lambda: main(RUN)) for _ in range(2)]
    assert [finish(child) for child in children] == [0, 0]
    assert contents("archive.sqlite") == contents("alone.sqlite")
    assert cli("archive", "archive.sqlite", "--json").json["runs"] == 1


def test_a_killed_fit_leaves_whole_models_and_a_rerun_ends_the_same(cli):
    command = ["fit", "config.yaml", "--out", "."]
    cli(*command)
    expected = {path.name: pc.load(path) for path in Path("models").iterdir()}
    span = duration(lambda: main(command))
    killed = 0
    for moment in [*moments(span, 5), None]:
        if moment is None:
            cli(*command)
        else:
            killed += kill(lambda: main(command), moment)
        assert {path.name for path in Path("models").glob("*.nc")} == set(expected)
        for name, model in expected.items():
            xr.testing.assert_identical(pc.load(f"models/{name}").parameters, model.parameters)
    assert killed


def test_a_killed_save_leaves_the_old_model_or_the_new():
    models = [pc.Climatology(members=size).fit(DATA) for size in (20, 30)]
    models[0].save("model.nc")

    def save_for_ever():
        while True:
            for model in models:
                model.save("model.nc")

    for moment in moments(0.1, 6):
        assert kill(save_for_ever, moment)
        found = pc.load("model.nc").parameters
        assert any(found.equals(model.parameters) for model in models)
