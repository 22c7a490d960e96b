"""Each provider's layout, on small files made here from its description. Values are by hand."""

import json
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_array_equal

import postcast as pc
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.pairing.observations import read_station_series
from postcast.datasets.reading import read_like

pytestmark = pytest.mark.filterwarnings("ignore::postcast.PostcastWarning")
HOUR = np.timedelta64(1, "h")
PLACE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
KNMI = (
    "# STN         LON(east)   LAT(north)  ALT(m)      NAME\n# 999         5.5    52.5   1.5  A B\n"
    "# STN,YYYYMMDD,   HH,    T,   RH,   DD\n"
    "  999,20200101,   23,  -12,   -1,  990\n  999,20200101,   24,   54,   13,  360\n"
)
ISD = (
    "STATION,DATE,REPORT_TYPE,WND,TMP,AA1,AA2\n"
    '01,2020-01-01T00:00:00,FM-12,"310,1,N,0093,1","+0150,1","06,0040,9,1","01,0012,9,1"\n'
    '01,2020-01-01T01:00:00,FM-15,"999,9,C,0000,5","-0021,7","01,0000,2,5",\n'
    '01,2020-01-01T01:20:00,FM-16,"999,9,9,9999,9","+9999,9","01,0005,3,1",\n'
)
GHCNH = (
    "Station_ID|Year|Month|Day|Hour|Minute|temperature|temperature_Quality_Code\n"
    "XX1|2020|01|01|08|50|4.0|5\nXX1|2020|01|01|09|50|44.0|7\n"
)
GHCN_WIDE = (
    '"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME","TMAX","TMAX_ATTRIBUTES"\n'
    '"XX000000001","2020-01-01","1","2","3","A, B","  125",",,W"\n'
    '"XX000000001","2020-01-02","1","2","3","A, B","  500",",X,W"\n'
)
GHCN_LONG = "XX000000001,20200101,TMAX,125,,,W,\nXX000000001,20200101,PRCP,0,T,,W,0700\n"
ASOS = "#DEBUG: Format Typ -> comma\nstation,valid,tmpf,p01i\n" + (
    "ABC,2020-01-01 00:51,68.00,T\nABC,2020-01-01 01:51,M,0.0001\nABC,2020-01-01 02:51,99,0.02\n"
)
IDEAM = "CodigoEstacion,Etiqueta,Fecha,Valor\n1,TMN_CON,2020-01-01 00:00,4.6\n" + (
    "1,PTPM_CON,2020-01-01 07:00,12\n1,PTPM_CON,2020-01-02 07:00,3\n"
)
DWD = "STATIONS_ID;MESS_DATUM;QN_4; RSK;eor\n 44;20200101;3; 7.0;eor\n 44;20200102;3;-999;eor\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="t.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "value", "expected", "units"),
    [
        (KNMI, "T", [-1.2, 5.4], "degC"),
        (KNMI, "RH", [0, 1.3], "mm"),
        (KNMI, "DD", [nan, 360], "degree"),
        ("STN,YYYYMMDD,TX,RH\n260,20200101,54,-1\n", "TX", [5.4], "degC"),
        (ISD, "TMP", [15, nan, nan], "degC"),
        (ISD, "wind_speed", [9.3, 0, nan], "m/s"),
        (ISD, "wind_direction", [310, nan, nan], "degree"),
        (ISD, "AA1", [1.2, 0, nan], "mm"),
        (ISD, "precipitation_6h", [4, nan, nan], "mm"),
        (GHCNH, "temperature", [4, nan], "degC"),
        (GHCN_WIDE, "TMAX", [12.5, nan], "degC"),
        (GHCN_LONG, "TMAX", [12.5], "degC"),
        (ASOS, "tmpf", [68, nan, 99], "degF"),
        (ASOS, "p01i", [0, 0, 0.02], "in"),
        (IDEAM, "TMN_CON", [4.6], "degC"),
        (DWD, "RSK", [7, nan], "mm"),
    ],
)
def test_path_and_value_give_the_right_numbers_and_units(file, text, value, expected, units):
    series = read_station_series(file(text), value)
    assert_array_equal(series[:, 0], expected)
    assert series.units == units


def test_knmi_gives_the_position_the_24th_hour_and_any_trace(file):
    series = read_station_series(file(KNMI), "RH", trace=0.025)
    assert (series.lat, series.lon, series.elevation, series[0, 0]) == (52.5, 5.5, 1.5, 0.025)
    assert series.time[-1] == np.datetime64("2020-01-02")


def test_tenths_are_scaled_once_or_not_at_all(file):
    assert read_station_series(file(KNMI), "T", units="0.1 degC")[1, 0] == 54
    keys = {"provider": "none", "valid_time": ["YYYYMMDD", "HH"]}
    assert read_station_series(file(KNMI), "T", **keys)[1, 0] == 54


def test_a_ghcn_order_in_unstated_units_is_not_scaled(file):
    path = file("STATION,NAME,DATE,PRCP,TMAX\nXX000000001,A,2020-01-01,0.25,54\n")
    with pytest.warns(pc.PostcastWarning, match="metric or US"):
        assert read_station_series(path, "TMAX").item() == 54


@pytest.mark.parametrize(
    ("text", "value", "end"),
    [
        (DWD, "RSK", "2020-01-02T06"),
        ("STN,YYYYMMDD,RD,SX,\n831,20200102,70,,\n831,20200103,0,,\n", "RD", "2020-01-02T08"),
        (IDEAM, "PTPM_CON", "2020-01-02T12"),
    ],
)
def test_a_gauge_day_meets_the_forecast_hours_that_it_covers(file, text, value, end):
    rows = "".join(f"2020-01-01 00:00,{lead},{lead}\n" for lead in range(1, 49))
    forecasts = {"path": file("issue,lead,rain\n" + rows, "f.csv"), "lead": "lead", "value": "rain"}
    data = pc.read(
        forecasts=forecasts | {"period": "1h", "statistic": "sum"},
        observations={"path": file(text), "value": value},
    )
    last = (np.datetime64(end) - np.datetime64("2020-01-01")) / HOUR
    case = data.sel(lead=last * HOUR).squeeze()
    assert (case.forecast, case.observation.notnull()) == (sum(last - h for h in range(24)), True)


def test_daily_forecasts_by_date_meet_that_dates_observation(file):
    forecasts = file("date,fc\n2020-01-01,1\n2020-01-02,2\n", "f.csv")
    data = pc.read(
        forecasts={"path": forecasts, "valid_time": "date", "lead": "24h", "value": "fc"},
        observations={"path": file(GHCN_WIDE), "value": "TMAX"},
    )
    assert data.observation.where(data.forecast == 1).max() == 12.5


def test_dwd_positions_come_from_the_zip_or_the_list_beside(file, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("produkt_klima_tag_00044.txt", DWD)
        archive.writestr(
            "Metadaten_Geographie_00044.txt",
            "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge\n44;1;50.0;8.0\n44;2;50.5;8.5\n",
        )
    assert read_station_series(tmp_path / "a.zip", "RSK").lat == 50.5
    listed = file(
        "Stations_id von_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland\n"
        "----------- --------- ------------- --------- --------- ------------ ----------\n"
        "00044 19690101      44   52.9336    8.2370 Bad Irgendwo   Hessen\n",
        "KL_Tageswerte_Beschreibung_Stationen.txt",
    )
    assert read_station_series(file(DWD), "RSK").lon == 8.237
    with pytest.raises(pc.PostcastError, match="`places`"):
        read_station_series(listed)


def test_open_meteo_is_the_same_as_csv_json_and_workbook(file, tmp_path):
    text = PLACE + (
        "40.0,-105.0,1600.0,-25200,America/Denver,GMT-7\n\ntime,rain (mm),rain_member01 (mm)\n"
        "2020-01-01T00:00,1.5,2\n2020-01-01T01:00,0,3\n\n"
        "time,rain_sum (mm),sunrise\n2020-01-01,9,2020-01-01T07:20\n"
    )
    data = pc.read(forecasts={"path": file(text), "value": "rain"})
    assert (data.time[0], data.lat) == (np.datetime64("2020-01-01T07"), 40)
    assert_array_equal(data.forecast.squeeze(), [[1.5, 2], [0, 3]])
    assert Quantity.of(data.forecast) == Quantity("precipitation", "mm", pd.Timedelta("1h"), "sum")
    assert pc.read(forecasts={"path": file(text), "value": "rain_sum"}).forecast.item() == 9
    hourly = {"time": [1577862000, 1577865600], "rain": [1.5, 0], "rain_member01": [2, 3]}
    place = {"latitude": 40.0, "longitude": -105.0, "elevation": 1600, "utc_offset_seconds": -25200}
    path = file(json.dumps(place | {"hourly": hourly}))
    xr.testing.assert_equal(pc.read(forecasts={"path": path}), data)
    rows = pd.DataFrame([line.split(",") for line in text.splitlines()[:6]])
    rows.to_excel(tmp_path / "t.xlsx", header=False, index=False)
    xr.testing.assert_equal(pc.read(forecasts={"path": tmp_path / "t.xlsx"}), data)


def test_open_meteo_runs_are_leads_and_each_place_has_its_offset(file):
    text = f"location_id,{PLACE}0,1,2,3,0,GMT,GMT\n1,4,5,6,3600,X,X\n\n" + (
        "location_id,time,t (°C),t_previous_day1 (°C),cloud (%)\n"
        "0,2020-01-02T00:00,1,2,50\n1,2020-01-02T01:00,3,4,60\n"
    )
    data = pc.read(forecasts={"path": file(text), "value": "t", "predictors": "cloud"})
    earlier = data.sel(time="2020-01-01", lead=24 * HOUR).squeeze()
    assert_array_equal(earlier.forecast, [2, 4])
    assert earlier.cloud.isnull().all()  # the later run's value was not known yet
    assert_array_equal(data.lat, [1, 4])


def test_harp_tables_need_only_their_path(tmp_path):
    labels = {"SID": 1, "fcst_dttm": 1577836800, "lead_time": [3.0, 6.0]}
    forecasts = {**labels, "parameter": "Pcp", "units": "kg/m^2", "A_mbr000": [1.0, 5.0]}
    observed = {"valid_dttm": 1577858400, "SID": [1], "lat": 60, "lon": 10, "elev": 5}
    with closing(sqlite3.connect(tmp_path / "f.sqlite")) as db:
        pd.DataFrame(forecasts).to_sql("FC", db, index=False)
    with closing(sqlite3.connect(tmp_path / "o.sqlite")) as db:
        pd.DataFrame(observed | {"AccPcp3h": 3.5}).to_sql("SYNOP", db, index=False)
        pd.DataFrame({"parameter": ["AccPcp3h"], "units": "mm"}).to_sql("SYNOP_params", db)
    data = pc.read(
        forecasts={"path": tmp_path / "f.sqlite"}, observations={"path": tmp_path / "o.sqlite"}
    )
    case = data.sel(lead=6 * HOUR).squeeze()
    assert (case.forecast, case.observation, case.observation.units) == (4, 3.5, "mm")


def test_met_pairs_keep_the_nearest_report_and_one_level(file):
    header = "VERSION MODEL FCST_LEAD FCST_VALID_BEG OBS_VALID_BEG FCST_VAR FCST_UNITS FCST_LEV "
    line = "V11 X 1203000 20200110_120000 20200110_{} TMP K {} MPR 2 1 A 50 10 NA NA 280 {} NA\n"
    text = header + "LINE_TYPE\nV11 X 0 0 0 TMP K Z2 CNT 5\n" + line.format("113000", "Z2", 270)
    text += line.format("115500", "Z2", 279)
    case = pc.read(forecasts={"path": file(text)}).squeeze()
    assert (case.lead / HOUR, case.forecast, case.observation, case.lat) == (120.5, 280, 279, 50)
    with pytest.raises(pc.PostcastError, match="differ in FCST_LEV"):
        pc.read(forecasts={"path": file(text + line.format("120000", "P850", 260))})


def test_wres_converts_between_the_units_of_its_rows(file):
    names = "value_date,variable_name,location,measurement_unit,value"
    forecasts = f"start_date,{names},ensemblemember_id\n" + "".join(
        f"2020-01-01T00:00:00Z,2020-01-01T06:00:00Z,SQIN,A,CMS,{i},{i}\n" for i in (1, 2)
    )
    data = pc.read(
        forecasts={"path": file(forecasts, "f.csv")},
        observations={"path": file(f"{names}\n2020-01-01T06:00:00Z,QINE,A,CFS,40\n")},
    )
    np.testing.assert_allclose(data.forecast.squeeze(), np.array([1, 2]) / 0.3048**3)


def test_a_users_profile_is_found_beside_the_config_and_travels_with_the_data(file, tmp_path):
    profile = file(
        "keys: {station: Posto, valid_time: Quando, date_format: '%d%m%Y', delimiter: '!'}\n"
        "variables:\n  CH: {units: mm, scale: 0.2, missing: [888], traces: ['~'],\n"
        "    suspect_if: {'{column}_Q': B}}\n",
        "mine.yaml",
    )
    cells = ["10!A", "~!A", "888!A", "7!B"]
    path = file(
        "Posto!Quando!CH!CH_Q\n" + "".join(f"x!0{i + 1}022020!{c}\n" for i, c in enumerate(cells))
    )
    data = pc.read(file("observations: {path: t.txt, provider: mine.yaml}", "e.yaml"))
    assert_array_equal(data.observation.squeeze(), [2, 0, nan, nan])
    profile.unlink()
    xr.testing.assert_equal(read_like(data.postcast_source, path), data)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"provider": "knmy", "value": "T"}, "did you mean 'knmi'"),
        ({"provider": "dwd", "value": "T"}, "no table of dwd"),
        ({}, "name the variable with `value`; choose from T, RH, DD"),
        ({"provider": {"keys": {"units": "mm"}}}, "belongs under `variables`"),
        ({"provider": {"variables": {"T": {"skale": 1}}}}, "did you mean 'scale'"),
    ],
)
def test_mistakes_name_their_remedy(file, keys, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.read(observations={"path": file(KNMI), **keys})
