"""One quick use of each dependency. `make lower-bounds` runs it on their oldest versions.

It repeats other tests, so its name keeps it out of `make test`.
"""

import numpy as np
import pytest

import postcast as pc
from postcast.datasets.tables import read_table


def test_a_table_becomes_a_report_and_an_onnx_model(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    data = pc.simulate(days=80, stations=4, members=3, leads=(1,))
    table = data.forecast.to_series().unstack().add_prefix("m")
    table.join(data.observation.to_series()).reset_index().to_csv("f.csv", index=False)
    (tmp_path / "e.yaml").write_text(
        'forecasts: {path: f.csv, issue_time: time, lead: lead, members: "m[0-9]"}\n'
        "observations: observation\ntest_from: 2019-03-01\nthresholds: [0]\n"
        "models: [emos, mbm, kalman, forest, boosted-trees, boosted-emos]\n"
    )
    assert cli("compare", "e.yaml", "--out", "out").status == 0
    assert cli("predict", "out/models/emos.nc", "f.csv", "--out", "p.nc").status == 0
    pytest.importorskip("onnxscript")
    assert cli("export", "out/models/emos.nc", "--format", "onnx").status == 0


def test_a_mistyped_year_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("date,obs\n2020-01-01,1\n0202-01-02,2\n")
    with pytest.raises(pc.PostcastError, match="0202"):
        read_table(tmp_path / "t.csv").times("date")


@pytest.mark.filterwarnings("ignore")
def test_zarr_is_read_in_chunks(tmp_path):
    pytest.importorskip("zarr"), pytest.importorskip("dask")
    data = pc.simulate(days=5, stations=4, members=2, leads=(1,))
    data.to_zarr(tmp_path / "d.zarr")
    np.testing.assert_array_equal(
        pc.read(tmp_path / "d.zarr", chunks="auto").forecast, data.forecast
    )
