import pytest

import postcast as pc
from tests import cases


@pytest.mark.parametrize(
    ("stored", "asked", "expected"),
    [
        ((120, 2, 2, 6), "auto", (120, 2, 4, 6)),  # five stations would fit
        ((120, 2, 1, 6), {"time": 60}, (60, 2, 10, 6)),
        ((120, 2, 1, 6), {"station": 3}, (120, 2, 3, 6)),
        ((1, 2, 40, 6), "auto", (1, 2, 40, 6)),  # each day would be read eight times
    ],
)
def test_chunks_hold_everything_of_some_sites_where_the_file_allows(
    stored, asked, expected, tmp_path, monkeypatch
):
    data = cases.ensemble(stations=40)
    monkeypatch.setattr("postcast.datasets.cases.chunks.BLOCK_BYTES", 5 * 120 * 2 * 7 * 8)
    data.to_netcdf(tmp_path / "data.nc", encoding={"forecast": {"chunksizes": stored}})
    read = pc.read(forecasts={"path": tmp_path / "data.nc"}, chunks=asked)
    assert read.forecast.data.chunksize == expected
