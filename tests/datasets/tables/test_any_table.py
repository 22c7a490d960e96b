"""Headers, dates and cells as station exports write them. The right values are by hand."""

import numpy as np
import pandas as pd
import pytest

import postcast as pc
from postcast.datasets.pairing.observations import read_station_series
from postcast.datasets.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::postcast.PostcastWarning")


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return write


def stamps(series):
    return series.indexes["time"].strftime("%Y-%m-%d %H:%M").tolist()


@pytest.mark.parametrize(
    ("header", "winter", "summer"),
    [
        ("date (UTC+1),obs", "11:00", "11:00"),
        ("date UTC-3,obs", "15:00", "15:00"),
        ("time [GMT+05:30],obs", "06:30", "06:30"),
        ("time_cet,obs", "11:00", "11:00"),
        ("date,obs\nCET,°C", "11:00", "11:00"),
        ("date,obs\n(UTC+1),(mm)", "11:00", "11:00"),
        ("date (CET/CEST),obs", "11:00", "10:00"),
        ("date (America/New_York),obs", "17:00", "16:00"),
        ("date (UTC),obs", "12:00", "12:00"),
    ],
)
def test_a_zone_in_the_header_is_honoured(file, header, winter, summer):
    path = file(f"{header}\n2021-01-15 12:00,1\n2021-07-15 12:00,2\n")
    assert stamps(read_station_series(path)) == [f"2021-01-15 {winter}", f"2021-07-15 {summer}"]
    assert stamps(read_station_series(path, timezone="UTC"))[0] == "2021-01-15 12:00"


def test_a_zone_that_could_be_several_gets_a_warning(file):
    with pytest.warns(pc.PostcastWarning, match="set `timezone`"):
        read_station_series(file("date,obs\nCST,mm\n2021-01-15 12:00,1\n"))


def test_brackets_are_no_sign(file):
    with pytest.warns(pc.PostcastWarning, match="estimate"):
        series = read_station_series(file("date,obs\n2021-01-01,(2.0)\n2021-01-02,(-1.5)\n"))
    assert series[:, 0].values.tolist() == [2, -1.5]


@pytest.mark.parametrize("trace", ["T", "Tr", "Ip", "<0.1", "< 0,05", "trace"])
@pytest.mark.parametrize("row", [0, 1])
def test_a_trace_is_zero_unless_a_key_says_otherwise(file, trace, row):
    cells = np.roll([trace, "1.5", "2.5"], row)
    path = file("date;rain\n" + "".join(f"2021-01-0{i + 1};{c}\n" for i, c in enumerate(cells)))
    assert read_station_series(path)[:, 0].values.tolist() == np.roll([0, 1.5, 2.5], row).tolist()
    assert read_station_series(path, trace=0.05)[row, 0] == 0.05
    assert read_station_series(path, missing=[trace])[row, 0].isnull()


@pytest.mark.parametrize("other", ["MADRID", "Madrid."])
def test_stations_that_nearly_share_a_name_get_a_warning(file, other):
    with pytest.warns(pc.PostcastWarning, match="kept apart"):
        read_station_series(file(f"date,station,obs\n2021-01-01,Madrid,1\n2021-01-02,{other},2\n"))


@pytest.mark.parametrize(
    ("text", "when"),
    [
        ("day,month,year,obs\n3,2,2021,1\n", ["day", "month", "year"]),
        ("day,month,year,obs\n3,2,2021,1\n", None),
        ("month,day,year,obs\n2,3,2021,1\n", ["month", "day", "year"]),
        ("Día,Mes,Año,obs\n3,febrero,2021,1\n", None),
        ("year,doy,obs\n2021,34,1\n", None),
        ("year,day,obs\n2021,34,1\n", ["year", "day"]),
        ("fecha,obs\n3 de febrero de 2021,1\n", None),
        ('fecha,obs\n"miércoles, 3 de febrero de 2021",1\n', None),
        ('date,obs\n"Wednesday, February 3, 2021",1\n', None),
        ("datum;obs\nMi. 03.02.2021;1\n", None),
        ("date;obs\nmercredi 3 février 2021;1\n", None),
    ],
)
def test_dates_in_parts_and_words(file, text, when):
    assert stamps(read_station_series(file(text), "obs", valid_time=when)) == ["2021-02-03 00:00"]


@pytest.mark.parametrize(
    ("text", "message"), [("a,b,c\n3,2,2021\n", "day_first"), ("a,b\n2021,366\n", "is no date")]
)
def test_parts_that_make_no_certain_date_are_refused(file, text, message):
    table = read_table(file(text))
    with pytest.raises(pc.PostcastError, match=message):
        table.times(*table.columns)


def test_footers_of_means_and_maxima_are_dropped(file):
    path = file("date,obs\n2021-01-01,1\n2021-01-02,3\n\nMean,2\nMax.,3\nMínima,1\nTotal,4\n")
    assert read_station_series(path)[:, 0].values.tolist() == [1, 3]


@pytest.mark.parametrize(
    "header",
    [
        "date,Temperature,,Wind,\n,max,min,max,mean",
        ",Temperature,Temperature,Wind,Wind\ndate,max,min,max,mean",
        ",Temperature,Temperature,Wind,Wind\n,max,min,max,mean\ndate,,,,",
    ],
)
def test_a_header_of_two_rows_is_joined(file, header):
    path = file(f"{header}\n2021-01-01,5,1,20,9\n2021-01-02,6,2,21,8\n")
    assert read_station_series(path, "Wind max")[:, 0].values.tolist() == [20, 21]
    assert read_station_series(path, "min")[:, 0].values.tolist() == [1, 2]


def test_aligned_names_may_hold_spaces(file):
    table = read_table(
        file(
            "id hoehe name land\n-- ----- ---- ----\n01   478 Bad Tal   BY\n02    12 Ulm       HE\n"
        )
    )
    assert table.text("name").tolist() == ["Bad Tal", "Ulm"]


@pytest.mark.parametrize(
    ("name", "cell"), [("lead_weeks", "2"), ("lead (weeks)", "2"), ("lead", "2 weeks")]
)
def test_leads_in_weeks_beside_a_column_named_issue(file, name, cell):
    path = file(f"issue,{name},fc\n2021-01-01,{cell},1\n")
    data = pc.read(forecasts={"path": path, "lead": name, "value": "fc"})
    assert (data.time.item(), data.lead.item()) == (pd.Timestamp("2021").value, 14 * 86400e9)


@pytest.mark.parametrize("when", ["issue", "valid"])
def test_leads_in_months_meet_the_calendar_month(file, tmp_path, when):
    issued = pd.date_range("2021", periods=12, freq="MS")
    valid = pd.date_range("2021-03", periods=12, freq="MS")
    pd.DataFrame({"date": valid, "obs": valid.month}).to_csv(tmp_path / "o.csv", index=False)
    rows = {when: issued if when == "issue" else valid, "lead_months": 2, "fc": valid.month}
    path = file(pd.DataFrame(rows).to_csv(index=False))
    data = pc.read(
        forecasts={"path": path, "lead": "lead_months", "value": "fc"},
        observations={"path": tmp_path / "o.csv"},
    )
    assert data.indexes["time"].equals(issued) and data.sizes["lead"] == 1
    np.testing.assert_array_equal(data.observation.squeeze(), data.forecast.squeeze())


@pytest.mark.parametrize("suffix", ["rda", "rds"])
def test_a_data_frame_that_r_saved_is_a_table(tmp_path, suffix):
    rdata = pytest.importorskip("rdata")
    frame = pd.DataFrame({"date": [20210203.0], "obs": [1.5]})
    getattr(rdata, f"write_{suffix}")(tmp_path / "t", {"d": frame} if suffix == "rda" else frame)
    series = read_station_series(tmp_path / "t")
    assert (stamps(series), series.item()) == (["2021-02-03 00:00"], 1.5)


def test_the_path_may_give_the_run_the_member_and_the_station(tmp_path):
    for name, value in {"A_2021020300_p1": 1, "A_2021020300_p2": 2}.items():
        (tmp_path / f"{name}.csv").write_text(f"time,t\n2021-02-03 06:00,{value}\n")
    (tmp_path / "A.txt").write_text("time,t\n2021-02-03 06:00,7\n")
    data = pc.read(
        forecasts={"path": tmp_path / "{station}_{issue_time:%Y%m%d%H}_{member}.csv", "value": "t"},
        observations={"path": tmp_path / "{station}.txt"},
    ).squeeze()
    assert (data.station, data.lead, data.observation) == ("A", np.timedelta64(6, "h"), 7)
    assert data.forecast.to_series().to_dict() == {"p1": 1, "p2": 2}


def test_a_pattern_ignores_units_in_brackets(file):
    assert read_table(file("r0 (mm),r1 (mm),r10\n1,2,3\n")).match(["r?"]) == ["r0 (mm)", "r1 (mm)"]
