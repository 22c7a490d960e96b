"""`postcast extract`."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.gridded.files import open_gridded
from postcast.datasets.reading import read_like
from postcast.datasets.simulated.grib_archive import write_archive

pytest.importorskip("eccodes")
CONFIG = (Path(__file__).parents[2] / "configs/grib-archive.yaml").read_text()


@pytest.fixture(params=["grib", "nc"])
def runs(request, tmp_path, monkeypatch):
    """Four runs in either format, of which the last is yet to arrive."""
    monkeypatch.chdir(tmp_path)
    write_archive(".", days=4)
    for path in sorted(Path("runs").iterdir()) if request.param == "nc" else ():
        open_gridded(path, "tp").to_netcdf(path.with_suffix(".nc"))
    Path("c.yaml").write_text(
        CONFIG.replace("../out/archive/", "").replace("*.grib", f"*.{request.param}")
    )
    paths = sorted(Path("runs").glob(f"*.{request.param}"))
    paths[-1].rename("late")
    return paths


def files(cli, *options):
    run = cli("extract", "c.yaml", "--json", *options)
    assert not run.status, run.err
    return json.loads(run.out)["files"]


def test_a_second_run_opens_only_new_files_and_gives_the_same_cases(cli, runs):
    assert files(cli) == {"read": 3, "reused": 0, "gone": 0}
    Path("late").rename(runs[-1])
    expected = pc.read("c.yaml")
    for path in runs[:2]:  # unreadable now, but of the same size and age
        status = path.stat()
        path.write_bytes(bytes(status.st_size))
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert files(cli) == {"read": 1, "reused": 3, "gone": 0}
    saved = pc.read("cases.nc")
    xr.testing.assert_equal(saved, expected)
    assert saved.forecast.attrs == expected.forecast.attrs
    new = read_like(saved.postcast_source, runs[-1])
    np.testing.assert_array_equal(new.forecast, expected.forecast[-1:])


def test_changed_files_and_stations_are_read_again_and_deleted_files_kept(cli, runs):
    files(cli)
    os.utime(runs[1], (0, 0))
    runs[0].unlink()
    assert files(cli) == {"read": 1, "reused": 1, "gone": 1}
    assert pc.read("cases.nc").sizes["time"] == 3
    Path("other.yaml").write_text(Path("c.yaml").read_text() + "stations: [G03]\n")
    assert "Left out 1 deleted file" in cli("extract", "other.yaml").err
    assert files(cli, "--afresh") == {"read": 2, "reused": 0, "gone": 0}
    Path("c.yaml").write_text(Path("c.yaml").read_text() + "stations: [G02]\n")
    assert files(cli)["read"] == 2


def test_a_damaged_store_names_its_remedy(cli, runs):
    Path("cases.nc.extracts").write_text("no database, whatever it is called")
    assert "--afresh" in cli("extract", "c.yaml").err
    assert files(cli, "--afresh")["read"] == 3
