"""Each archive's format, on small files made here from its description."""

import numpy as np
import pytest

import postcast as pc
from postcast.datasets.pairing.observations import read_station_series


def test_ghcn_tenths_flags_and_short_months(tmp_path):
    days = ["  125  6", "  -30 X6", "-9999   "] + ["    0T 6"] * 25 + ["-9999   "] * 3
    lines = [f"XX000000001202102{element}{''.join(days)}".rstrip() for element in ("TMAX", "SNOW")]
    (tmp_path / "x.dly").write_text("\n".join(lines))
    series = read_station_series(tmp_path / "x.dly", "tmax")
    assert (series.shape, series.units, series.station.item()) == ((28, 1), "degC", "XX000000001")
    np.testing.assert_array_equal(series[:4, 0], [12.5, np.nan, np.nan, 0])
    assert read_station_series(tmp_path / "x.dly", "SNOW")[0] == 125
    with pytest.raises(pc.PostcastError, match="choose from SNOW, TMAX"):
        read_station_series(tmp_path / "x.dly")


def test_ecad_takes_its_units_from_the_preamble(tmp_path):
    (tmp_path / "tg.txt").write_text(
        "A made-up series\n\n17-21 TG   : Mean temperature in 0.1 &#176;C\n\n"
        "Station NOWHERE, AT ALL (STAID: 9)\n\nSOUID,    DATE,   TG, Q_TG\n"
        "    1,20200101,  -53,    0\n    1,20200102,  400,    1\n    1,20200103,-9999,    9\n"
    )
    series = read_station_series(tmp_path / "tg.txt")
    assert (series.units, series.station.item()) == ("degC", "9")
    np.testing.assert_array_equal(series[:, 0], [-5.3, np.nan, np.nan])


def test_a_value_folder_gives_positions_by_id(tmp_path):
    (tmp_path / "rain.txt").write_text('"YYYYMMDD","002","001"\n20200101,1,NaN\n20200102,3,4\n')
    (tmp_path / "stations.txt").write_text("station_id,longitude,latitude\n001,1,41\n002,2,42\n")
    station = read_station_series(tmp_path, "rain").sel(station="002")
    assert (station.values.tolist(), station.lat) == ([1, 3], 42)


def test_a_monthly_index_honours_its_own_missing_code(tmp_path):
    rows = "2000 2001\n2000" + " 0.5" * 12 + "\n2001 1.5" + " -9.9" * 11
    (tmp_path / "index.data").write_text(rows + "\n -9.9\nA made-up index\n")
    series = read_station_series(tmp_path / "index.data")
    assert (series.count(), series.sel(time="2001-01-01")) == (13, 1.5)


def test_verif_text_needs_only_its_path(tmp_path):
    (tmp_path / "v.txt").write_text(
        "# units: $^oC$\ndate leadtime location obs fcst\n20200101 6 3 1 2\n20200101 12 3 -999 4\n"
    )
    data = pc.read(forecasts={"path": tmp_path / "v.txt"})
    assert (data.time == np.datetime64("2020-01-01"), data.observation.units) == (True, "degC")
    np.testing.assert_array_equal(data.observation.squeeze(), [1, np.nan])
