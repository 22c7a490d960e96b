"""GRIB files of a few points."""

import numpy as np
import pytest

from postcast.datasets.simulated.grib_archive import grib_message

LAT, LON = np.array([52.0, 51.0, 50.0]), np.array([8.0, 9.0, 10.0, 11.0])


@pytest.fixture
def message():
    """A field of 2t that is `value` at 51 N, 9 E. Other keys replace those of its run."""
    pytest.importorskip("eccodes")

    def make(value=280.0, edition=2, **keys):
        field = value + (LAT[:, None] - 51) / 4 + (LON - 9) / 8
        template = {k: keys.pop(k) for k in ["productDefinitionTemplateNumber"] if k in keys}
        step = {} if "stepRange" in keys else {"step": 24}
        usual = {**template, "shortName": "2t", "dataDate": 20240501, "dataTime": 0, **step}
        return grib_message(field, LAT, LON, edition, **{**usual, **keys})

    return make


@pytest.fixture
def grib(tmp_path):
    def to_file(*messages, name="f.grib"):
        (tmp_path / name).write_bytes(b"".join(messages))
        return tmp_path / name

    return to_file
