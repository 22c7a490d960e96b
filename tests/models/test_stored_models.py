"""Models that earlier releases saved open, and forecast as they did then."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.models.registry import METHODS

STORED = Path(__file__).parents[1] / "stored"
FILES = sorted(STORED.glob("models-*/models/*.nc"))


def summary(forecast):
    return np.stack([forecast.exceedance(13.0), forecast.mean(), forecast.std()])


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parents[1].name}/{path.stem}")
def test_a_stored_model_forecasts_as_it_did(path):
    """`cases.nc` holds simulated new cases, and what each model made of them when it was saved."""
    data = xr.load_dataset(path.parents[1] / "cases.nc")
    expected = xr.load_dataset(path.parents[1] / "cases.nc", group="expected")[path.stem]
    np.testing.assert_allclose(summary(pc.load(path).predict(data)), expected, atol=1e-4)


def test_every_method_has_a_stored_model():
    assert {path.stem for path in FILES} >= set(METHODS)
