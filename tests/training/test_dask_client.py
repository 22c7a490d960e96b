"""Commands on a local Dask cluster give what they give in memory."""

import os
import signal
import threading

import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.training.dask_client import connect
from tests import cases


@pytest.fixture(scope="module")
def client():
    with connect(workers=2) as client:
        yield client


def test_compare_fit_and_predict_on_a_scheduler_equal_those_in_memory(client, cli, tmp_path):
    grid = cases.as_grid(cases.ensemble())
    grid.to_netcdf(tmp_path / "grid.nc")
    config = "forecasts: {path: grid.nc}\ntest_from: 2020-04-01\nmodels: {emos: {method: emos}}\n"
    (tmp_path / "memory.yaml").write_text(config)
    (tmp_path / "cluster.yaml").write_text(config + "chunks: {lat: 1}\n")
    for name, flags in (("memory", []), ("cluster", ["--scheduler", client.scheduler.address])):
        out = tmp_path / name
        for command in (
            ["compare", f"{out}.yaml", "--out", out],
            ["fit", f"{out}.yaml", "--out", out],
            ["predict", out / "models/emos.nc", tmp_path / "grid.nc", "--out", out / "next.nc"],
        ):
            run = cli(*command, *flags)
            assert run.status == 0, run.err
    for name in ("next.nc", "forecasts/emos.nc"):
        xr.testing.assert_allclose(
            *(xr.load_dataset(tmp_path / side / name) for side in ("memory", "cluster")), rtol=1e-7
        )
    pd.testing.assert_frame_equal(
        *(pd.read_csv(tmp_path / side / "scores.csv") for side in ("memory", "cluster"))
    )


def test_workers_share_the_cores_between_them(client):
    threads = client.run(lambda: __import__("torch").get_num_threads())
    assert sum(threads.values()) <= max(2, os.cpu_count())


def test_a_fit_survives_the_loss_of_a_worker(client):
    data, victim = cases.ensemble(stations=60), min(client.run(os.getpid).values())
    os.kill(victim, signal.SIGSTOP)  # it is given tasks, and can finish none
    killer = threading.Timer(1.5, os.kill, (victim, signal.SIGKILL))
    killer.start()
    with client.as_current():
        found = pc.EMOS().fit(data.chunk(station=10))
    killer.join()
    xr.testing.assert_allclose(found.coefficients, pc.EMOS().fit(data).coefficients, atol=1e-6)


def test_workers_and_a_scheduler_exclude_each_other(client):
    with (
        pytest.raises(pc.PostcastError, match="give one"),
        connect(2, client.scheduler.address),
    ):
        pass
