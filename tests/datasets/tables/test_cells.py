"""Numbers, missing codes and times, as people write them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from postcast.datasets.tables import Table, TableFormat
from postcast.errors import PostcastError, PostcastWarning

NAN = np.nan


def column(*cells, beside=None, **keys):
    arrays = [pa.array(cells), pa.array(beside or ["a"] * len(cells))]
    return Table("t.csv", ["x", "y"], arrays, TableFormat(**keys))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([" 1.5", "+2", "1e3", ".5", "1.5D+02"], [1.5, 2, 1000, 0.5, 150]),
        (["NA", "MM", "n/a", "", "#N/A", "-", "3"], [NAN] * 6 + [3]),
        (["1,234.5", "1,234", "12"], [1234.5, 1234, 12]),
        (["1.234,5", "1.234", "0,25"], [1234.5, 1234, 0.25]),
        (["1,234", "0,123"], [1.234, 0.123]),
        (["1\xa0234,5", "1'234.5", "1,234,567"], [1234.5, 1234.5, 1234567]),
        (["−1.5", "-2.5", "3.5-", "１２"], [-1.5, -2.5, -3.5, 12]),
        (["1.234", "2.345"], [1.234, 2.345]),
        (["-9999", "-99.9", "-999.0", "12", "-25", "9.96921e36"], [NAN, NAN, NAN, 12, -25, NAN]),
        (["-999", "0", "50000"], [NAN, 0, 50000]),
        (["-99.9", "0", "2500"], [NAN, 0, 2500]),
        (["-99,9", "1,5"], [NAN, 1.5]),
        (["-99.9", "-150", "200"], [-99.9, -150, 200]),
        (["-999", "-990", "-10"], [-999, -990, -10]),
        (["999", "1013", "1020"], [999, 1013, 1020]),
        (["99", "99", "99", "95", "40"], [99, 99, 99, 95, 40]),
    ],
)
def test_numbers_read_as_meant(cells, expected):
    np.testing.assert_array_equal(column(*cells).numbers("x"), expected)


def test_other_columns_settle_a_doubtful_comma():
    assert column("1,234", beside=["0,5"]).numbers("x") == [1.234]
    assert column("1,234", beside=["0.5"]).numbers("x") == [1234]


@pytest.mark.parametrize(
    ("cells", "beside", "says", "keys", "expected"),
    [
        (["1,234"], None, "decimal", {"decimal": ","}, [1.234]),
        (["1,234"], None, "decimal", {"decimal": "."}, [1234]),
        (["1.234"], ["0,5"], "decimal", {"decimal": ","}, [1234]),
        (["1", "20", "999"], None, r"row 3.*missing: \[999\]", {"missing": [999]}, [1, 20, NAN]),
        (["1", "20", "999"], None, "not_missing", {"not_missing": [999]}, [1, 20, 999]),
        (["1", "-99", "8"], None, r"missing: \[-99\]", {"missing": -99}, [1, NAN, 8]),
        (["1", "k.A."], None, "no number.*missing", {"missing": "k.A."}, [1, NAN]),
    ],
)
def test_a_doubtful_number_names_the_key_that_settles_it(cells, beside, says, keys, expected):
    with pytest.raises(PostcastError, match=says):
        column(*cells, beside=beside).numbers("x")
    np.testing.assert_array_equal(column(*cells, beside=beside, **keys).numbers("x"), expected)


@pytest.mark.parametrize("cell", ["1.2.3", "12,34,5", "1 2", "0x10", "<5", "5%", "1_000"])
def test_a_malformed_number_is_never_read(cell):
    with pytest.raises(PostcastError, match="row 2"):
        column("1.5", cell).numbers("x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("20020102", "2002-01-02"),
        ("20020102.0", "2002-01-02"),
        ("2004010112", "2004-01-01T12"),
        ("200401011230", "2004-01-01T12:30"),
        ("20040101T1230Z", "2004-01-01T12:30"),
        ("11-Nov-2017 00:50", "2017-11-11T00:50"),
        ("01JAN2020:06:00:00", "2020-01-01T06"),
        ("3. März 2021", "2021-03-03"),
        ("Jan 5, 2020 1:30 PM", "2020-01-05T13:30"),
        ("Sun, 20 Dec 2026 12:00:00 GMT", "2026-12-20T12"),
        ("20/12/2026", "2026-12-20"),
        ("12/20/2026 12:05 AM", "2026-12-20T00:05"),
        ("01.02.2020", "2020-02-01"),
        ("2020/1/2 6:00", "2020-01-02T06"),
        ("2020-01-02 24:00", "2020-01-03"),
        ("2020-07", "2020-07-01"),
        ("1550361600", "2019-02-17"),
        ("1801440000", "2027-02-01"),
        ("1.5503616e+09", "2019-02-17"),
        ("1550361600000", "2019-02-17"),
        ("946684800000", "2000-01-01"),
        ("2020-06-01T12:00:00+02:00", "2020-06-01T10"),
        ("2020-06-01 12:00:00.5-0330", "2020-06-01T15:30:00.5"),
        ("2020-06-01 12:00 CEST", "2020-06-01T10"),
        ("2020-06-01 12:00 UTC+1", "2020-06-01T11"),
    ],
)
def test_times_read_as_meant(text, expected):
    times = column(text, "").times("x")
    assert times[0] == np.datetime64(expected) and np.isnat(times[1])


def test_midnight_may_lack_its_time():
    times = column("13/01/2020", "13/01/2020 06:00", "2020-01-13 12:00Z").times("x")
    assert pd.DatetimeIndex(times).hour.tolist() == [0, 6, 12]


@pytest.mark.parametrize(
    ("text", "says", "keys", "expected"),
    [
        ("01/02/2020", "day_first", {"day_first": True}, "2020-02-01"),
        ("01/02/2020", "day_first", {"day_first": False}, "2020-01-02"),
        ("43832.5", "excel", {"date_format": "excel"}, "2020-01-02T12"),
        ("366", "days since", {"date_format": "days since 1985-01-01"}, "1986-01-02"),
        ("02012020", "date_format", {"date_format": "%d%m%Y"}, "2020-01-02"),
        ("20-01-02", "date_format", {"date_format": "%y-%m-%d"}, "2020-01-02"),
        ("2020-01-02 12:00 IST", "timezone", {"timezone": "+05:30"}, "2020-01-02T06:30"),
    ],
)
def test_a_doubtful_date_names_the_key_that_settles_it(text, says, keys, expected):
    with pytest.raises(PostcastError, match=says):
        column(text).times("x")
    assert column(text, **keys).times("x")[0] == np.datetime64(expected)


@pytest.mark.parametrize(
    "cells",
    [
        ["2020-01-01", "2020-02-30"],
        ["2004010100", "2004013200", "2004010200"],
        ["20200101", "2020011"],
        ["2020-01-01", "2020-01-01 25:00"],
        ["2020-01-01", "0202-01-02"],
        ["13/01/2020", "01/14/2020", "15/01/2020"],
        ["1550361600", "20190217", "1550361660"],
        ["2020-01-01", "today"],
    ],
)
def test_a_mistyped_date_is_found(cells):
    with pytest.raises(PostcastError, match=f"row 2.*{cells[1]}"):
        column(*cells).times("x")


def test_local_times_follow_summer_time_and_the_doubled_hour_is_dropped():
    cells = ["2021-01-01 12:00", "2021-07-01 12:00", "2021-07-01 12:00Z", "2021-10-31 02:30"]
    with pytest.warns(PostcastWarning, match="twice"):
        times = column(*cells, timezone="Europe/Berlin").times("x")
    np.testing.assert_array_equal(pd.DatetimeIndex(times).hour, [11, 10, 12, NAN])


def test_a_date_joins_its_time_of_day():
    times = column("20200113", "20200113", beside=["30", "1830"]).times("x", "y")
    assert times.astype("M8[m]").astype(str).tolist() == ["2020-01-13T00:30", "2020-01-13T18:30"]


@given(
    st.datetimes(pd.Timestamp("1900-01-01"), pd.Timestamp("2100-01-01")),
    st.sampled_from(["%Y%m%d%H%M", "%d.%m.%Y %H:%M", "%d-%b-%Y %H:%M", "%B %d, %Y %I:%M %p"]),
)
def test_what_strftime_writes_reads_back(time, form):
    assert column(time.strftime(form)).times("x")[0] == np.datetime64(time, "m")
