from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from postcast.applications.waves.data import hindcast as blocks
from postcast.applications.waves.data.collocation import collocate
from postcast.applications.waves.data.hindcast import Hindcast
from postcast.errors import PostcastError


def grid():
    height = np.arange(24.0).reshape(4, 2, 3)
    height[:, 1, 0] = np.nan  # land
    coords = {
        "time": pd.date_range("2000", periods=4, freq="6h"),
        "lat": [0, 1],
        "lon": [179, 180, 181],
    }
    return Hindcast(xr.Dataset({"height": (("time", "lat", "lon"), height)}, coords))


def records(*rows):
    table = pd.DataFrame(rows, columns=["time", "lat", "lon", "height"])
    return table.assign(time=pd.Timestamp("2000") + pd.to_timedelta(table["time"], unit="h"))


def test_a_pass_gives_one_median_to_the_nearest_node_across_the_date_line():
    found = collocate(records((5, 0.1, -179, 1), (5, 0.1, -179, 2), (7, -0.1, -179, 9)), grid())
    expected = [[2, 1, 2, 3, 11.12]]  # a degree of latitude is 111.2 km
    np.testing.assert_allclose(
        found.pairs[["node", "step", "observed", "records", "km"]], expected, 1e-3
    )


def test_land_is_passed_over_for_the_nearest_sea_node():
    assert collocate(records((0, 0.9, 179, 1)), grid(), within_km=105).pairs["node"].tolist() == [0]


def test_every_record_is_accounted_for():
    rows = [(0, 0, 180, 1), (0, 0, 180, np.nan), (0, 0, 180, 99), (0, 9, 180, 1), (22, 0, 180, 1)]
    tally = collocate(records(*rows), grid()).tally
    assert tally.pop("records") == 5
    assert set(tally.values()) == {1}


def test_a_mean_stamped_at_its_start_takes_the_records_that_follow():
    late = records((5, 0, 180, 1))
    assert collocate(late, grid(), offset=timedelta(hours=3)).pairs["step"].tolist() == [0]
    assert collocate(late, grid(), within=timedelta(minutes=30)).pairs.empty


@pytest.mark.parametrize("values", [4, 8, 12, 100])
def test_blocks_of_any_size_cover_the_nodes_in_order(monkeypatch, values):
    monkeypatch.setattr(blocks, "READ_VALUES", values)
    whole, seen = grid().read("height", {}), []
    for nodes, selection in grid().node_blocks():
        part = grid().read("height", selection)
        assert part.size <= values
        np.testing.assert_equal(part, whole[:, nodes])
        seen += range(nodes.start, nodes.stop)
    assert seen == list(range(6))


def test_an_undeclared_missing_code_is_refused_until_it_is_named():
    data = grid().data.fillna(-99.9)
    with pytest.raises(PostcastError, match=r"-99\.9 at 2000-01-01T00:00"):
        Hindcast(data).read("height", {})
    assert Hindcast(data, missing=(-99.9,)).at_sea.sum() == 5
