"""What `predict` writes, as other programs see it."""

import shutil
import subprocess
from datetime import timedelta

import netCDF4
import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.quantity import Quantity
from postcast.inference.netcdf.description import standard_name, udunits

RAIN = Quantity("precipitation", "kg m**-2", timedelta(hours=6), "sum")
#: The checker wants this of any axis called `time`. CF allows an axis of reference times.
CHECKERS_FAULT = "should have standard_name='time', found: 'forecast_reference_time'"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("rain"), pc.simulate(days=40, stations=4)
    data = data.assign({n: RAIN.on(data[n].clip(min=0)) for n in ("forecast", "observation")})
    data = data.assign_coords(station=["Zürich", "b", "007", "d"])
    pc.EMOS().fit(data.isel(time=slice(30))).save(folder / "model.nc")
    for day in (38, 39):
        data.isel(time=[day]).to_netcdf(folder / f"run{day}.nc")
    return folder


@pytest.fixture
def predict(cli, folder, tmp_path):
    def run(*options, runs=(38, 39)):
        inputs, out = [folder / f"run{day}.nc" for day in runs], tmp_path / f"{len(options)}.nc"
        done = cli("predict", folder / "model.nc", *inputs, "--out", out, *options)
        assert not done.status, done.err
        return out

    return run


def test_the_output_of_several_files_names_its_quantity_period_and_units(predict):
    data = xr.load_dataset(predict())
    assert Quantity.of(data["mean"]).to_attrs().items() >= {
        "quantity": "precipitation", "units": "kg m-2", "period": "6h", "cell_methods": "time: sum"
    }.items()  # fmt: skip
    assert data["quantiles"].standard_name == "precipitation_amount" and data.sizes["time"] == 2
    assert (
        data["lead_bounds"].values[0].tolist() == [18, 24] and "Zürich" in data.indexes["station"]
    )


@pytest.mark.parametrize(
    "options", [["--thresholds", "<1,>=2"], ["--members"], ["--layout", "cdo"]]
)
def test_the_compliance_checker_finds_nothing_but_its_own_fault(predict, options):
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.load_all_available_checkers()
    with netCDF4.Dataset(predict(*options)) as file:
        results, crashes = suite.run_all(file, ["cf:1.11"], [], [])["cf:1.11"]
    failures = {text for r in results if r.value[0] < r.value[1] for text in r.msgs}
    assert not crashes and not [text for text in failures if CHECKERS_FAULT not in text]
    assert not (failures and "cdo" in options)


@pytest.mark.skipif(not shutil.which("cdo"), reason="CDO is not installed")
@pytest.mark.parametrize(("runs", "name"), [((39,), "q90"), ((38, 39), "q90_48h")])
def test_cdo_finds_a_quantile_at_its_valid_time(predict, runs, name):
    case = xr.load_dataset(predict(runs=runs)).isel(time=-1, lead=1)
    day = str(case["valid_time"].values)[:10]
    command = ["cdo", "-s", "outputf,%.10g", f"-seldate,{day}", f"-selname,{name}"]
    done = subprocess.run(
        [*command, predict("--layout", "cdo", runs=runs)], capture_output=True, text=True
    )
    assert not done.stderr
    np.testing.assert_allclose(
        np.array(done.stdout.split(), float), case["quantiles"].sel(quantile=0.9)
    )


@pytest.mark.parametrize(
    ("written", "meant", "factor"),
    [("C", "degC", 1), ("(0 - 1)", "%", 100), ("okta", "%", 12.5), ("mm/6h", "mm/day", 4),
     ("mb", "Pa", 100), ("CFS", "m3/s", 0.0283168), ("gpm", "m", 1),
     ("m of water equivalent", "mm", 1000)],
)  # fmt: skip
def test_udunits_reads_the_written_units_as_they_were_meant(written, meant, factor):
    unit = pytest.importorskip("cf_units").Unit
    assert unit(udunits(written)).convert(1.0, unit(meant)) == pytest.approx(factor, 1e-5)


def test_a_dew_point_is_not_called_the_temperature_of_the_air():
    def named(**attrs):
        return standard_name(Quantity("temperature", "K"), xr.Dataset({"forecast": ((), 0, attrs)}))

    assert named(source_name="t2m") == "air_temperature" and named(source_name="d2m") is None
    assert named(standard_name="dew_point_temperature") == "dew_point_temperature"
