"""Every public data set loads, with the sizes that its provider states."""

import numpy as np
import pandas as pd
import pytest

import postcast as pc
from postcast.datasets.gridded.files import open_gridded
from postcast.datasets.pairing.observations import read_station_series
from postcast.datasets.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::postcast.errors.PostcastWarning")
UWME = ["CMCG", "ETA", "GASP", "GFS", "JMA", "NGPS", "TCWB", "UKMO"]
DATE = {"valid_time": "date"}
FORECASTS = {
    "magdeburg_t2m/Magdeburg.csv": ({**DATE, "members": "forc.[0-9]*"}, {"member": 50}),
    "magdeburg_t2m/Magdeburg48.csv": ({**DATE, "members": "forc.*"}, {"member": 52}),
    "rainibk/RainIbk.csv": ({"valid_time": "rownames", "members": "rainfc*"}, {"time": 4971}),
    "uwme_pnw/srft.csv.gz": ({**DATE, "members": UWME}, {"station": 969, "time": 52}),
    "uwme_pnw/srftGrid.csv": ({"valid_time": "2004-01-31", "members": UWME}, {"station": 8188}),
    "uwme_pnw/ensBMAtest.csv": ({"members": "PCP24.[!o]*"}, {"station": 2, "member": 8}),
    "uwme_pnw/prcpDJdata.csv": (
        {"valid_time": "dates", "station": "latitude", "value": "eta", "duplicates": "first"},
        {"member": 1},
    ),
    "hannover_t2m/*": ({**DATE, "lead": "lt", "mean": "t2m_mean", "sd": "t2m_sd"}, {"lead": 5}),
    "dillingen_t2m/*": ({**DATE, "mean": "temp_mean", "predictors": "*_*"}, {"time": 1826}),
    "ldaps_seoul/*": ({"issue_time": "Date", "value": "LDAPS_Tmax_lapse"}, {"station": 25}),
    "meps_stations/FC*": ({"members": "*_mbr*"}, {"station": 1149, "member": 10}),
    "verif_kalman/raw.txt": ({}, {"lead": 25}),
    "verif_kalman/kf.txt": ({}, {"lead": 25}),
    "ecmwf_ens_grib/z500_ens.grib": ({}, {"member": 51}),
    "ecmwf_ens_grib/ens_storm.grib": ({"value": "fg10_3"}, {"member": 51, "lead": 3}),
    "ecmwf_ens_grib/wgust_ens.grib": ({}, {"member": 50}),
    "ecmwf_ens_grib/era5*.grib": ({"value": "t", "level": 850}, {"member": 10, "time": 4}),
    "era5_ens_winds/*.nc": ({"value": "u", "level": 225}, {"member": 10}),
    "upper_winds_deterministic/uv200.grib": ({"value": "u"}, {"lon": 720}),
    "upper_winds_deterministic/ghtuv.grib": ({"value": "u", "level": 300}, {"lon": 360}),
    "upper_winds_deterministic/joachim_uv.grib": ({"value": "u", "level": 250}, {"lon": 161}),
    "upper_winds_deterministic/*.nc": ({"value": "u", "level": 250}, {"time": 30}),
}


@pytest.mark.parametrize("name", FORECASTS)
def test_each_forecast_file_loads(real_data, name):
    keys, sizes = FORECASTS[name]
    data = pc.read(forecasts={"path": real_data / "ensemble" / name, **keys})
    assert {dim: data.sizes[dim] for dim in sizes} == sizes


def test_each_netcdf_series_loads(real_data):
    paths = [*real_data.glob("downscaling/*/*.nc"), *real_data.glob("waves/*/*.nc")]
    assert len(paths) > 20
    for path in paths:
        first = next(iter(open_gridded(path).data_vars))
        keys = {"where": {"member": 1}} if "cfs" in path.name else {"duplicates": "first"}
        assert read_station_series(path, first, **keys).count(), path


@pytest.mark.parametrize(
    ("name", "variable", "keys", "mean"),
    [
        ("downscaling/gsn_iberia", "tmean", {}, (12, 16)),
        ("downscaling/provider_text/RR_STAID000162.txt", None, {}, (2, 2.4)),
        ("downscaling/provider_text/*.dly", "TMAX", {}, (20, 24)),
        ("downscaling/provider_text/nino34*", None, {}, (-0.3, 0.3)),
        ("waves/dutch_coast_grid/alt*", "significant_wave_height", {"duplicates": "last"}, (1, 4)),
        (
            "waves/sydney_era5_altimeter/alt*",
            "wh",
            {"date_format": "days since 1985-01-01", "duplicates": "last"},
            (1, 4),
        ),
    ],
)
def test_each_text_series_has_a_plausible_climate(real_data, name, variable, keys, mean):
    assert mean[0] < read_station_series(real_data / name, variable, **keys).mean() < mean[1]


def test_meps_pairs_as_a_pandas_merge_does(real_data):
    paths = [next(real_data.glob(f"ensemble/meps_stations/{name}*.gz")) for name in ("FC", "vobs")]
    data = pc.read(
        forecasts={"path": paths[0], "members": "*mbr*"}, observations={"path": paths[1]}
    )
    merged = pd.read_csv(paths[0]).merge(pd.read_csv(paths[1]), on=["SID", "validdate"])
    errors = data.forecast.isel(member=3) - data.observation
    expected = (merged["MEPS_prod_mbr003"] - merged["TT"]).dropna()
    np.testing.assert_allclose(
        np.sort(errors.values[errors.notnull()]), np.sort(expected), atol=1e-9
    )


@pytest.mark.filterwarnings("ignore:.*float_precision")
def test_a_real_table_has_the_numbers_that_pandas_reads(real_data):
    path = real_data / "ensemble/ldaps_seoul/Bias_correction_ucl.csv"
    table, frame = read_table(path), pd.read_csv(path, float_precision="round_trip")
    for column in frame.columns.drop("Date"):
        np.testing.assert_array_equal(table.numbers(column), frame[column])
