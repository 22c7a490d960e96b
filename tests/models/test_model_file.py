"""Model files: old ones open, and damaged or newer ones are refused."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import postcast as pc
from tests import cases

DATA = cases.ensemble()


@pytest.fixture
def saved(tmp_path):
    pc.EMOS().fit(DATA.isel(time=slice(100))).save(tmp_path / "emos.nc")
    return tmp_path / "emos.nc"


def test_a_model_file_is_plain_labelled_netcdf(saved):
    stored = xr.load_dataset(saved)
    assert stored.coefficients.dims == ("lead", "station", "coefficient")
    assert stored.attrs["training_end"] == "2020-04-12T00:00:00"
    assert stored.attrs["format_version"] == 1


def test_a_newer_format_asks_for_an_upgrade(saved):
    with netCDF4.Dataset(saved, "a") as file:
        file.format_version = 99
    with pytest.raises(pc.PostcastError, match=r"emos\.nc: format version 99 .* upgrade"):
        pc.load(saved)


def test_one_changed_number_is_detected(saved):
    with netCDF4.Dataset(saved, "a") as file:
        file["coefficients"][0, 0, 0] += 1e-9
    with pytest.raises(pc.PostcastError, match="damaged"):
        pc.load(saved)


@pytest.mark.parametrize("kept", [0, 100, 9000])
def test_a_truncated_file_is_refused(saved, kept):
    saved.write_bytes(saved.read_bytes()[:kept])
    with pytest.raises(pc.PostcastError, match="damaged"):
        pc.load(saved)


def test_other_netcdf_is_no_model(tmp_path):
    DATA.to_netcdf(tmp_path / "data.nc")
    with pytest.raises(pc.PostcastError, match="not a postcast model"):
        pc.load(tmp_path / "data.nc")


def test_a_save_that_fails_leaves_the_old_file_and_no_other(saved, monkeypatch):
    before = saved.read_bytes()

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(pc.PostcastError, match="No space left"):
        pc.Climatology().fit(DATA).save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_station_ids_from_a_file_match_the_numbers_of_training():
    model, test = (
        pc.EMOS().fit(DATA.isel(time=slice(100)).assign_coords(station=[1, 2, 3, 10])),
        DATA.isel(time=[110]),
    )
    assert (model.predict(test.assign_coords(station=["1", "2", "3", "10"])).status == 0).all()
    with pytest.raises(pc.PostcastError, match="station ids are numbers"):
        model.predict(test.assign_coords(station=["01", "02", "03", "10"]))


def test_forecasts_in_other_units_are_converted_to_those_of_training(saved):
    test = DATA.isel(time=slice(105, None))[["forecast"]]
    kelvin = test.assign(forecast=(test.forecast + 273.15).assign_attrs(units="K"))
    model = pc.load(saved)
    np.testing.assert_allclose(model.predict(kelvin).mean(), model.predict(test).mean())
