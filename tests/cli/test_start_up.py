"""A command loads only the slow libraries that its work needs."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd

import postcast as pc
from postcast.datasets.config.yaml_files import load_packaged_yaml, load_yaml
from tests.conftest import ROOT

PROGRAM = """
import json, sys
from postcast.cli.app import main
for command in json.loads(sys.argv[1]):
    try:
        main(command)
    except SystemExit as stop:
        assert not stop.code, command
print(*sys.modules)
"""
SLOW = {"pgmpy", "numba", "sklearn", "lightgbm", "pyro", "scipy.stats", "scipy.optimize"}
FORECASTS = {"valid_time": "date", "lead": "24h", "members": "m*"}


def loaded_by(folder, *commands):
    command = [sys.executable, "-c", PROGRAM, json.dumps(commands, default=str)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def write_experiment(folder):
    values = np.random.default_rng(0).normal(size=(60, 4)).cumsum(axis=1).round(2)
    days = pd.date_range("2024-01-01", periods=60, name="date")
    pd.DataFrame(values, days, ["obs", "m1", "m2", "m3"]).to_csv(folder / "days.csv")
    keys = {"forecasts": {"path": "days.csv", **FORECASTS}, "observations": {"value": "obs"}}
    (folder / "config.yaml").write_text(json.dumps(keys))


def test_commands_that_fit_nothing_do_without_torch(tmp_path):
    write_experiment(tmp_path)
    loaded = loaded_by(
        tmp_path,
        ["inspect", "days.csv"],
        ["extract", "config.yaml"],
        ["taf", ROOT / "examples" / "taf_reports.txt", "--out", "taf"],
    )
    assert loaded & {"torch", *SLOW} == set()


def test_predicting_with_emos_loads_no_plotting_and_no_other_method(tmp_path):
    write_experiment(tmp_path)
    pc.EMOS().fit(pc.read(tmp_path / "config.yaml")).save(tmp_path / "model.nc")
    loaded = loaded_by(tmp_path, ["predict", "model.nc", "days.csv", "--out", "out.csv"])
    assert loaded & {"matplotlib", *SLOW} == set()


def test_the_fast_reader_of_packaged_files_agrees_with_the_careful_one():
    paths = list((ROOT / "postcast" / "datasets" / "providers").rglob("*.yaml"))
    assert paths
    assert [load_packaged_yaml(path) for path in paths] == [load_yaml(path) for path in paths]
