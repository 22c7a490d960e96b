import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from postcast.applications.waves.data.opening import open_hindcast
from postcast.applications.waves.data.records import read_records
from postcast.applications.waves.data.sources import HindcastSource, InstrumentSource
from postcast.datasets.providers.waves.formats import read_wave_file, wave_format
from postcast.datasets.tables import read_table
from postcast.errors import PostcastError

NDBC = """#YY  MM DD hh mm WDIR WSPD  WVHT   DPD MWD   PRES
#yr  mo dy hr mn degT m/s      m   sec deg    hPa
2021 03 05 01 40  999 99.0  2.50    MM  99  999.0
2021 03 05 00 40   99  4.0 99.00  8.00 999 9999.0
"""
SIMAR = """ CODIGO SIMAR   0123
 LATITUD   41.250
 LONGITUD  2.500 W
 DATO NULO : -99.9

  AA MM DD HH   Hm0  Tm02  DirM  DirV

1990 02 01 03   1.5 -99.9  45.0  80.0
"""


def written(folder, content, name="41001h2021.txt"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda t: gzip.compress(t.encode()),
        lambda t: t.replace("\n", "\r\n").encode("utf-16"),
    ],
)
def test_ndbc_missing_codes_differ_by_column_and_rows_come_in_time_order(tmp_path, saved):
    table = read_wave_file(written(tmp_path, saved(NDBC)))
    assert table["time"].tolist() == list(pd.to_datetime(["2021-03-05 00:40", "2021-03-05 01:40"]))
    found = table[["WDIR", "height", "peak_period", "direction", "PRES"]]
    np.testing.assert_equal(
        found.values, [[99, np.nan, 8, np.nan, np.nan], [np.nan, 2.5, np.nan, 99, 999]]
    )
    assert table["station"][0] == "41001"


def test_old_ndbc_files_have_two_digit_years_and_no_minutes(tmp_path):
    table = read_wave_file(written(tmp_path, "YY MM DD hh WD WSPD WVHT\n96 01 31 23 10 5.0 1.20\n"))
    assert (table["time"][0], table["height"][0]) == (pd.Timestamp("1996-01-31 23:00"), 1.2)


@pytest.mark.parametrize(
    "line",
    ["2021 03 05 02 40 10 3.0", "2021 13 05 02 40 1 2 3 4 5 6", "2021 03 05 02 40 1 2 x 4 5 6"],
)
def test_a_damaged_line_is_named(tmp_path, line):
    with pytest.raises(PostcastError, match="line 5"):
        read_wave_file(written(tmp_path, NDBC + line))


def test_simar_gives_its_node_and_position_from_the_preamble(tmp_path):
    row = read_wave_file(written(tmp_path, SIMAR)).iloc[0]
    assert row[["station", "lat", "lon", "height", "direction"]].tolist() == [
        "0123",
        41.25,
        -2.5,
        1.5,
        45,
    ]
    assert np.isnan(row["period"])


def test_every_command_sees_these_formats_as_tables_and_no_other_table_as_them(tmp_path):
    assert read_table(written(tmp_path, SIMAR)).numbers("height").tolist() == [1.5]
    assert wave_format(written(tmp_path, "date,WVHT\n2021-01-01,1\n")) is None


def test_imos_keeps_calibrated_heights_with_good_flags(tmp_path):
    columns = {
        "SWH_KA": [1, 2, 3, 32.767],
        "SWH_KA_CAL": [1.1, 2.1, 3.1, 31],
        "SWH_KA_quality_control": [1, 2, 4, 1],
        "LATITUDE": [43.0] * 4,
        "LONGITUDE": [356.5] * 4,
    }
    data = xr.Dataset(
        {k: ("TIME", v) for k, v in columns.items()}, {"TIME": pd.date_range("2015", periods=4)}
    )
    data.to_netcdf(path := tmp_path / "track.nc")
    np.testing.assert_equal(read_wave_file(path)["height"].values, [1.1, 2.1, np.nan, np.nan])
    strict = read_records(InstrumentSource(path=path, good=1))
    assert (strict["height"].count(), strict["lon"][0]) == (1, -3.5)


def test_a_flag_column_and_feet_are_honoured(tmp_path):
    path = written(tmp_path, "time,Hs (ft),qc\n2020-01-01,10,1\n2020-01-02,12,4\n", "buoy.csv")
    records = read_records(InstrumentSource(path=path, flag="qc", good=[1], lat=5, lon=6))
    np.testing.assert_allclose(records[["height", "lat"]], [[3.048, 5], [np.nan, 5]])


def test_simar_files_become_the_nodes_of_one_hindcast(tmp_path):
    later = SIMAR + "1990 02 01 04 1.6 5.0 50.0 80.0\n"
    written(tmp_path, later, "a.simar")
    written(tmp_path, SIMAR.replace("0123", "0124").replace("41.250", "42"), "b.simar")
    hindcast = open_hindcast(HindcastSource(path=tmp_path / "*.simar"))
    assert hindcast.coordinate("lat").tolist() == [41.25, 42]
    np.testing.assert_allclose(hindcast.read("height", {}), [[1.5, 1.5], [1.6, np.nan]])


@pytest.mark.parametrize(
    ("file", "keys", "nodes", "times"),
    [
        ("puertos_simar/SIMAR*", {}, 1, 26232),
        ("puertos_simar/*.csv", {}, 1, 34848),
        ("dutch_coast_grid/ERA5*", {}, 220, 67),
        ("norne*/Norne_mco.nc", {}, 1, 2006),
        ("sydney*/nearshore_9nodes.nc", {}, 9, 30678),
        ("cantabria*/bilbao_offshore*", {"height": "Hs_Buoy"}, 1, 59119),
    ],
)
def test_real_hindcasts_open(real_data, file, keys, nodes, times):
    hindcast = open_hindcast(HindcastSource(path=real_data / "waves" / file, **keys))
    height = hindcast.read("height", {})
    assert height.shape == (times, nodes)
    assert 0.5 < np.nanmean(height) < 4


@pytest.mark.parametrize(
    ("file", "heights"),
    [
        ("ndbc_text/46097.txt", 2164),
        ("ndbc_text/46097h*", 744),
        ("dutch_coast_grid/HKNA*", 564),
        ("dutch_coast_grid/*.csv", 1000),
        ("norne*/Norne_[is]co.nc", 4240),
        ("cantabria*/imos/*HY-2*", 4101),
    ],
)
def test_real_instruments_load_without_their_missing_codes(real_data, file, heights):
    records = read_records(InstrumentSource(path=real_data / "waves" / file))
    assert records["height"].count() >= heights
    assert records["height"].max() < 15
