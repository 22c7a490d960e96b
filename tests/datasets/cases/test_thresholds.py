import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.thresholds import Threshold, as_attribute, parse_thresholds
from postcast.errors import PostcastError

TENTHS = np.arange(-300, 3000)
STORED = {
    "float32": (TENTHS / 10).astype(np.float32),
    "float32 cast back": (TENTHS / 10).astype(np.float32).astype(float),
    "packed": TENTHS * 0.1,
    "packed with a float32 factor": TENTHS.astype(np.float32) * np.float32(0.1),
    "packed with an offset": (TENTHS - 1000) * 0.1 + 100,
}


@pytest.mark.parametrize("storage", STORED)
@pytest.mark.parametrize("relation", [">", ">=", "<", "<="])
def test_a_stored_value_equals_the_threshold_that_it_stands_for(storage, relation):
    compare = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}[relation]
    for tenths in [-253, -1, 0, 1, 3, 7, 254, 2731]:
        event = Threshold.parse(f"{relation}{tenths / 10}")
        assert np.array_equal(event.happened(STORED[storage]), compare(TENTHS, tenths))


def test_labels_are_as_written_and_read_back():
    events = parse_thresholds([1, ">1", " <= 0", "≥2.5", ">P95", "<-0.5"])
    assert [event.label for event in events] == [">1", "<=0", ">=2.5", ">p95", "<-0.5"]
    assert parse_thresholds(as_attribute(events)) == events
    assert as_attribute([1, ">2"]) == [1.0, 2.0]


@pytest.mark.parametrize("text", ["=1", "warm", ">", ">p100", "nan", "1e999", "1-2", True])
def test_other_text_is_refused(text):
    with pytest.raises(PostcastError, match=r"threshold|percentile"):
        Threshold.parse(text)


def test_a_percentile_counts_each_observation_once_at_each_site():
    series = np.random.default_rng(0).gamma(1, 3, (41, 2))
    coords = {"time": pd.date_range("2020", periods=40), "lead": pd.to_timedelta(["0h", "24h"])}
    past = xr.DataArray(
        np.stack([series[:-1], series[1:]], 1), coords, ("time", "lead", "station")
    ).copy()
    past[5, 0] = np.nan
    assert np.allclose(Threshold.parse(">p95").level(past), np.percentile(series, 95, axis=0))


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_file_packed_with_a_large_offset_keeps_its_ties(tmp_path, kind):
    tenths = np.array([0, 1, 2, 3, 7, 254])
    coords = {"time": pd.date_range("2024", periods=6), "station": ["a"]}
    packing = {
        "dtype": "i2",
        "_FillValue": -32768,
        "scale_factor": kind(0.1),
        "add_offset": kind(3000),
    }
    rain = xr.Dataset({"rain": (("time", "station"), tenths[:, None] / 10)}, coords)
    rain.to_netcdf(tmp_path / "rain.nc", encoding={"rain": packing})
    observed = pc.read(observations={"path": tmp_path / "rain.nc"})["observation"].values.ravel()
    for level in tenths:
        assert Threshold(level / 10).happened(observed).sum() == (tenths > level).sum()
        assert Threshold(level / 10, "<").happened(observed).sum() == (tenths < level).sum()
