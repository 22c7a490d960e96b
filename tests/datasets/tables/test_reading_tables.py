"""Forecast and observation tables in the data model."""

import json

import numpy as np
import pandas as pd
import pytest

import postcast as pc
from postcast.datasets.reading import read_like

WIDE = """date,id,lt,lat,obs,m1,m2,wind
2020-01-03,007,24,50,1,2,3,10
2020-01-03,007,48,50,1,4,5,20
2020-01-02,B ,24,51,6,7,8,30
"""
KEYS = {"valid_time": "date", "lead": "lt", "station": "id", "members": "m?"}
DAY = np.timedelta64(1, "D")


@pytest.fixture
def write(tmp_path):
    def to_file(text, name="f.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return to_file


@pytest.fixture
def read(write):
    def from_text(text=WIDE, observations="obs", top=None, **keys):
        forecasts = {"path": write(text), **KEYS, **keys}
        return pc.read(forecasts=forecasts, observations=observations, **top or {})

    return from_text


def test_a_ragged_wide_table_is_laid_out_by_issue_time(read):
    data = read(predictors="w*", direction="wind", top={"thresholds": [0]})
    assert data["forecast"].dims == ("time", "lead", "station", "member")
    assert (data.station.values.tolist(), data.member.values.tolist()) == (
        ["007", "B"],
        ["m1", "m2"],
    )
    case = data.sel(time="2020-01-01", lead=2 * DAY, station="007")
    assert case.forecast.values.tolist() == [4, 5]
    assert (case.observation, case.wind, case.direction, case.lat) == (1, 20, 20, 50)
    assert data.observation.count() == 3 and data.attrs["thresholds"] == [0]


def test_a_long_table_equals_the_wide_one(read, write):
    long = pd.read_csv(write(WIDE), dtype={"id": str}).melt(
        ["date", "id", "lt", "lat", "obs", "wind"]
    )
    keys = {"members": None, "value": "value", "member": "variable", "predictors": "wind"}
    assert read(long.sample(frac=1, random_state=0).to_csv(), **keys).equals(
        read(predictors="wind")
    )


def test_files_join_though_their_members_differ(write):
    write("date,m1,m2\n2020-01-01,1,2\n", "a1.csv")
    path = write("M1;date;m2;m3\n3;2020-01-02;4;5\n", "a2.csv").with_name("a?.csv")
    data = pc.read(forecasts={"path": path, "valid_time": "date", "members": ["[mM]?"]})
    np.testing.assert_array_equal(data.forecast.squeeze(), [[1, 2, np.nan], [3, 4, 5]])


def test_rows_with_positions_make_a_grid(read):
    rows = "".join(f"2020-01-01,{y},{x},{y + x},0\n" for y in (50, 40) for x in (1, 2, 3))
    data = read("date,lat,lon,m1,obs\n" + rows, station=None, lead="0h")
    assert data.forecast.squeeze().values.tolist() == [[41, 42, 43], [51, 52, 53]]


@pytest.mark.parametrize(
    ("name", "lead"),
    [("lt", "36h"), ("lt", "1 days 12:00:00"), ("lt", "PT36H"), ("lead_days", 1.5)],
)
def test_a_lead_may_state_its_unit(read, name, lead):
    data = read(f"date,id,{name},obs,m1\n2020-01-03,a,{lead},1,2\n", lead=name)
    assert data.lead == np.timedelta64(36, "h")


def test_a_time_of_day_in_its_own_column_is_not_lost(read):
    data = read("date,time,id,lt,obs,m1\n2020-01-03,18:00,a,6,1,2\n")
    assert data.time == np.datetime64("2020-01-03T12")
    as_lead = read("date,hour,id,obs,m1\n2020-01-03,6,a,1,2\n", lead="hour")
    assert as_lead.time == np.datetime64("2020-01-02T18")


def test_contradicting_rows_are_named_and_equal_ones_are_merged(read):
    repeated = read(WIDE + "2020-01-03,007,24,50,,2,3,10\n")
    assert repeated.equals(read()) and "merged 1 repeated row" in repeated.notes
    clash = WIDE + "2020-01-03,007,24,50,1,2,9,10\n"
    with pytest.raises(
        pc.PostcastError, match=r"line 2 and line 5 .* station 007.*'m2' is 3 and 9"
    ):
        read(clash)
    for choice, value in [("first", 3), ("last", 9)]:
        assert read(clash, duplicates=choice).forecast[1, 0, 0, 1] == value


def test_rows_without_a_label_are_counted(read):
    with pytest.warns(
        pc.PostcastWarning, match=r"dropped 2 rows without a time or station.*line 5"
    ):
        assert read(WIDE + ",C,24,50,1,2,3,4\n2020-01-09,,24,50,1,2,3,4\n").equals(read())


def test_a_pattern_never_makes_the_observation_a_predictor(read):
    assert "obs" not in read(predictors="*")
    with pytest.raises(pc.PostcastError, match="cannot also be a member"):
        read(members=["m1", "OBS"])


def test_a_mistyped_lead_column_is_refused_before_it_fills_memory(read):
    rows = "".join(f"2020-01-01,s{i},24,{i * 0.37:.2f},1\n" for i in range(400))
    with pytest.raises(pc.PostcastError, match=r"400 times × 400 leads × 400 stations.*`lead`"):
        read("date,id,lt,obs,m1\n" + rows, lead="obs")


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"members": "x*"}, "no column matches"),
        ({"station": "idd"}, "did you mean 'id'"),
        ({"issue_time": "date"}, "line 2: the valid time lies 0 hours after"),
        ({"members": None}, "say which columns"),
        ({"where": {"id": "C"}}, "leaves no row"),
        ({"path": "no/such.csv"}, "no such file"),
        ({"top": {"leads": "3d"}}, "no lead of 3d; choose from 24h, 48h"),
        ({"top": {"stations": ["07"]}}, "did you mean '007'"),
    ],
)
def test_a_wrong_key_is_explained(read, keys, says):
    with pytest.raises(pc.PostcastError, match=says):
        read(**keys)


def test_leads_stations_and_rows_can_be_selected(read):
    assert read(top={"leads": "48h", "stations": "0*"}).forecast.max() == 5
    assert read(where={"lt": 24, "id": "b"}).forecast.values.ravel().tolist() == [7, 8]


def test_observations_from_another_file_are_paired_by_label(read, write):
    path = write("T;Station;Date\n1,5;7;03.01.2020\n9;Z;03.01.2020\n6,5;B;02.01.2020\n", "o.csv")
    with pytest.warns(pc.PostcastWarning, match="leading zeros: 7 with 007"):
        data = read(observations={"path": path})
    nan = np.nan
    expected = [[[nan, 6.5], [1.5, nan]], [[1.5, nan], [nan, nan]]]
    np.testing.assert_array_equal(data.observation, expected)


def test_observations_off_the_hour_need_a_tolerance(read, write):
    path = write("time,007,B\n2020-01-01 23:50,1,2\n2020-01-02 23:55,3,4\n", "o.csv")
    with pytest.raises(pc.PostcastError, match=r"no observation falls on a valid time.*tolerance"):
        read(observations={"path": path, "format": "wide"})
    data = read(observations={"path": path, "format": "wide", "tolerance": "5min"})
    assert np.nansum(data.observation) == 2 * (3 + 4)


def test_stated_units_convert_and_unstated_kelvin_is_flagged(read):
    kelvin = "date,id,lt,obs (°C),m1\n2020-01-03,a,24,1,275.15\n"
    assert read(kelvin, units="K").forecast.item() == pytest.approx(2)
    with pytest.warns(pc.PostcastWarning, match="`units: K` under forecasts"):
        assert "kelvin" in read(kelvin).notes


def test_square_roots_reach_thresholds_and_flat_cases_go(read):
    text = "date,id,lt,obs,m1,m2\n2020-01-02,a,24,9,4,16\n2020-01-03,a,24,1,0,0\n"
    data = read(text, top={"transform": "sqrt", "drop_zero_spread": True, "thresholds": 25})
    assert data.forecast.values.ravel().tolist() == [2, 4]
    assert (data.observation.item(), data.thresholds) == (3, [5])
    with pytest.raises(pc.PostcastError, match="-4, which has no square root"):
        read(text.replace(",4,", ",-4,"), top={"transform": "sqrt"})


def test_a_new_file_is_read_as_the_training_file_was(read, write, tmp_path):
    trained = "date,id,lt,obs,m1\n13/01/2020,a,24,1,0.004\n"
    data = read(trained, {"value": "obs", "units": "mm"}, {"transform": "sqrt"}, units="m")
    source = data.attrs["postcast_source"]
    assert str(tmp_path) not in source + data.notes and json.loads(source)
    new = read_like(source, write("date,id,lt,m1\n02/03/2020,a,24,0.009\n", "new.csv"))
    assert new.time == np.datetime64("2020-03-01") and "observation" not in new
    assert new.forecast.item() == pytest.approx(3)
    assert read_like(source, tmp_path / "f.csv").equals(data)


def test_a_series_alone_is_observed_at_each_lead(write):
    path = write("year,month,day,x\n2020,1,1,5\n2020,1,2,6\n2020,1,3,7\n")
    data = pc.read(observations={"path": path}, leads=["1d", "2d"])
    np.testing.assert_array_equal(data.observation[:2, :, 0], [[6, 7], [7, np.nan]])
