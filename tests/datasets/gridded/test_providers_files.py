"""Files as weather services hand them out give the values that ecCodes and xarray read there."""

import numpy as np
import pytest

import postcast as pc
from postcast.datasets.gridded.files import open_gridded
from postcast.datasets.inspection.proposal import inspect

pytest.importorskip("eccodes")
AT_2_M = {"value": "t", "where": {"typeOfLevel": "heightAboveGround"}, "level": 2}
#: File, keys, position, run, hours, value and units.
VALUES = [
    ("grib/gfs.t12z*", {"value": "2t"}, (0, 180), "2011-01-10T12", 120, 299.2, "K"),
    ("grib/flux.grb", {"value": "tmax"}, (-0.9524, 0), "2004-02-29T12", 120, 301.4, "K"),
    ("grib/fc2018*", AT_2_M, (78.9031, 11.1617), "2018-07-10", 3, 278.581, "K"),
    ("grib/rap*", {"value": "t2m"}, (38.5625, 263.0326), "2020-05-13", 1, 281.513, "K"),
    ("grib/subset*", {"period": "run"}, (33.2989, 287.2567), "2020-12-14", 12, 135.36, "kg m**-2"),
    ("grib/ecmwf*", {"value": "tcc"}, (-1, 143), "2026-03-10", 0, 1, "(0 - 1)"),
    ("grib/hdate.grib", {}, (0, 180), "2021-06-15", 6, 301.908, "K"),
    ("grib/reduced_gg.grib", {}, (-0.9326, 0), "2017-10-18T12", 0, 1.96953, "m s**-1"),
    ("grib/rotated_ll.grib1", {}, (56.0037, -14.7348), "2006-07-26T06", 6, 286.481, "K"),
    ("grib/dspr.temp.bin", {}, (18.2544, 294.1733), "2011-09-29T22", 14, 298.7, "K"),
    ("netcdf/wrf*", {"value": "T2"}, (24.532444, -90.30422), "2005-08-28", 18, 302.552, "K"),
    ("netcdf/improver*", {"where": {"member": 30}}, (54.293968, -4.281656),
     "2025-11-18T03", 60, 11.625, "m s-1"),
    ("netcdf/AROME*", {"value": "x_wind_10m"}, (62.25296, 4.86715),
     "2016-01-14T01", 0, -3.91676, "m/s"),
    ("netcdf/gefs/{issue_time:%Y%m%d%H}/gefs_{member}.nc",
     {"value": "t2m", "where": {"member": "p03"}}, (32.5, -110),
     "2019-05-15", 144, 295.297, "K"),
]  # fmt: skip


@pytest.mark.parametrize("case", VALUES, ids=lambda case: case[0][:16])
def test_a_file_gives_its_value_at_its_time_and_place(real_data, places, case):
    name, keys, position, run, hours, value, units = case
    forecasts = {"path": real_data / "providers" / name, **keys}
    data = pc.read(forecasts=forecasts, places=places(position))
    found = data.forecast.sel(time=np.datetime64(run), lead=np.timedelta64(hours, "h"))
    assert (found.item(), found.units) == (pytest.approx(value, abs=6e-4), units)


def test_inspect_lists_the_variables_and_settles_what_differs(real_data):
    path = real_data / "providers/grib/fc2018071000+003grib_fp"
    found = inspect(str(path), settings=["value=t"])
    assert found.keys["forecasts"] == {"path": str(path), **AT_2_M}
    listed = {(each["name"], each["typeOfLevel"]): each for each in found.seen["variables"]}
    assert listed["tp", "heightAboveGround"]["steps"] == ["0-3"]
    assert sum(each["messages"] for each in listed.values()) == 146


def test_inspect_reads_run_and_member_from_the_names(real_data):
    found = inspect(str(real_data / "providers/netcdf/gefs/*/*.nc"))
    assert found.keys["forecasts"]["path"].endswith("gefs/{issue_time:%Y%m%d%H}/gefs_{member}.nc")
    assert found.seen["members"] == 4 and len(found.seen["lead_hours"]) == 97


@pytest.mark.parametrize("name", ["era5-levels-members.grib", "z500_ens.grib"])
def test_whole_fields_equal_those_of_cfgrib(real_data, name):
    path = real_data / "ensemble/ecmwf_ens_grib" / name
    ours = open_gridded(path)["z"]
    for part in pytest.importorskip("cfgrib").open_datasets(path, backend_kwargs={"indexpath": ""}):
        theirs = part["z"]
        own = ours.sel(member=theirs["number"].values, time=theirs["time"].values)
        own = own.sel(level=theirs["isobaricInhPa"].values) if "level" in own.dims else own
        own = own.transpose("member", ..., missing_dims="ignore")
        np.testing.assert_array_equal(own, theirs)


def test_alternating_rows_are_turned_round(real_data):
    field = open_gridded(real_data / "providers/grib/dspr.temp.bin")["tmax"][0, 0].values
    across, along = (np.nanmean(np.abs(np.diff(field, axis=axis))) for axis in (0, 1))
    assert across < 2 * along  # as stored, it is five times as rough
