"""A table reads the same however it was saved."""

import bz2
import gzip
import io
import re
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from postcast.datasets.notes import collecting
from postcast.datasets.tables import read_table
from postcast.errors import PostcastError, PostcastWarning

HEADER = "date,station,obs\n"
ROWS = "2020-01-13,007,1.5\n2020-01-14,Zürich,-2.25\n2020-01-15,007,\n"
CLEAN = HEADER + ROWS


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("inner.csv", text)
    return buffer.getvalue()


@pytest.fixture
def table(tmp_path):
    def read(content, **keys):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **keys)

    return read


def assert_clean(table):
    assert table.times("date").astype("M8[D]").astype(str).tolist() == [
        f"2020-01-{day}" for day in (13, 14, 15)
    ]
    assert table.text("station").tolist() == ["007", "Zürich", "007"]
    np.testing.assert_array_equal(table.numbers("obs"), [1.5, -2.25, np.nan])


SPACED = CLEAN.replace(",\n", ",NA\n").replace(",", "   ")
VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("-2.25", '"-2,25"'),
    "bars": CLEAN.replace(",", " | "),
    "runs of spaces": SPACED,
    "spaces and decimal commas": SPACED.replace(".", ","),
    "spaces inside times": re.sub(r"(-1\d)", r"\1 00:00", SPACED),
    "aligning tabs": SPACED.replace("   ", "\t").replace("007\t", "007\t\t"),
    "commented header": "# my data\n# " + SPACED,
    "title": "Temperature, 2020; all stations\n\n" + CLEAN,
    "padded metadata": "Exported,2020-02-01,\nLatitude,52.1,\n,,\n" + CLEAN,
    "an apostrophe and a quote above": "# it's 5\" of rain\n" + CLEAN,
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "units row": HEADER + "UTC,-,degC\n" + ROWS,
    "rule": HEADER + "----,----,---\n" + ROWS,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "comment among the rows": CLEAN.replace("1.5\n", "1.5\n# moved, in 2020, uphill\n"),
    "joined files": CLEAN.replace("1.5\n", "1.5\n\ufeff" + HEADER),
    "header case and spaces": " Date , STATION,Obs (°C)\n" + ROWS,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "trailing delimiter below the header only": HEADER + ROWS.replace("\n", ",\n"),
    "spaces before quotes": CLEAN.replace(",Zürich", ', "Zürich "'),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "row names of R": 'date station obs\n"1" 2020-01-13 "007" 1.5\n"2" 2020-01-14 "Zürich" -2.25\n'
    '"3" 2020-01-15 "007" NA\n',
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", VARIANTS)
def test_an_ordinary_variant_equals_the_clean_file(table, variant):
    assert_clean(table(VARIANTS[variant]))


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (CLEAN.encode("cp1252"), "cp1252.*Zürich"),
        (CLEAN.encode("cp850"), "cp850"),
        (CLEAN.encode("mac-roman"), "mac-roman"),
        (CLEAN + "Total,,-0.75\n", "totals on line 5"),
        (CLEAN + "\nSource: the national service\n", "1 incomplete line"),
        (CLEAN + "2020-01-16,00", "from line 5"),
    ],
)
def test_a_guess_or_a_dropped_row_is_announced(table, content, says):
    with pytest.warns(PostcastWarning, match=says):
        assert_clean(table(content))


def test_a_stated_code_page_is_used(table):
    content = "station,obs\nŁódź,1\n".encode("cp1250")
    assert table(content, encoding="cp1250").text("station").tolist() == ["Łódź"]


@pytest.mark.parametrize(
    ("content", "says"),
    [
        ("", "no table"),
        (HEADER, "no rows"),
        (CLEAN.replace("1.5", "1,5"), "line 2 has 4 cells"),
        (HEADER + ROWS.replace(",\n", ",3.5\n").replace(".", ","), "4 cells, but the header has 3"),
        (SPACED.replace("Zürich", "Bad Tölz"), "line 3 has 4 cells"),
        (SPACED.replace("Zürich", ""), "line 3 has 2 cells"),
        (CLEAN.replace("007,1.5", '007,"1.5'), "line 2 opens a quote"),
        (CLEAN.replace("-2.25", "-2\0\x0025"), "line 3 holds a NUL"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\x01", "no text file"),
        ("<!DOCTYPE html>\n<p>Not found", "web page"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot unpack"),
        ("date,obs,obs\n2020-01-01,1,2\n", "several columns"),
        (ROWS, "no header was found"),
        (CLEAN.replace("1.5", "about 1.5"), "line 2, column 'obs': 'about 1.5'"),
        ("title\n\n" + CLEAN.replace("\n2020-01-15,007,", "\n\n2020-01-15,007,x"), "line 7,"),
    ],
)
def test_a_broken_table_is_refused_with_its_place(table, content, says):
    with pytest.raises(PostcastError, match=says):
        table(content).numbers("obs")


def test_numbers_can_be_column_names(table):
    read = table("date,1,2,3\n" + "2020-01-01,4,5,6\n" * 4)
    assert (read.columns, len(read)) == (["date", "1", "2", "3"], 4)


def test_a_table_without_header_has_numbered_columns(table):
    assert table(ROWS).text("2").tolist() == ["007", "Zürich", "007"]


def test_first_rows_without_values_are_still_data(table):
    read = table("id,a,b\nx,NA,NA\ny,,\nz,1,2\nw,3,4\n")
    assert read.text("id").tolist() == ["x", "y", "z", "w"]


def test_skipped_lines_are_counted(table):
    with collecting() as notes:
        table("One\nTwo\n" + CLEAN)
    assert notes == ["table.csv: skipped 2 lines above the table."]


def test_a_workbook_keeps_dates_and_shown_zeros(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("data")
    sheet.append(["Temperature"])
    sheet.append(["date", "station", "obs"])
    for day, station, value in [(13, 7, 1.5), (14, "Zürich", "-2,25"), (15, 7, "#N/A")]:
        sheet.append([datetime(2020, 1, day), station, value])
        sheet.cell(sheet.max_row, 2).number_format = "000"
    book.save(tmp_path / "book.xlsx")
    with pytest.warns(PostcastWarning, match="sheet 'data'"):
        assert_clean(read_table(tmp_path / "book.xlsx"))
    with pytest.raises(PostcastError, match="did you mean 'data'"):
        read_table(tmp_path / "book.xlsx", sheet="date")


def test_parquet_keeps_its_types_and_its_index(tmp_path):
    dates = pd.date_range("2020-01-13 01:00", periods=3, tz="Europe/Berlin", name="date")
    stations = pd.Categorical(["007", "Zürich", "007"])
    pd.DataFrame({"station": stations, "obs": [1.5, -2.25, -9999]}, dates).to_parquet(
        tmp_path / "t"
    )
    assert_clean(read_table(tmp_path / "t"))


@given(
    values=st.lists(st.floats(-90, 90).map(lambda x: round(x, 2)), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t| "),
    decimal=st.sampled_from(".,"),
    title=st.sampled_from(["", "Report 7\n", "# a, b; c\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_pandas_writes_reads_back(
    tmp_path_factory, values, delimiter, decimal, title, encoding
):
    frame = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=len(values)), "x": values})
    path = tmp_path_factory.getbasetemp() / "pandas.csv"
    path.write_text(title + frame.to_csv(sep=delimiter, decimal=decimal), encoding)
    read = read_table(path)
    assert read.numbers("x").tolist() == values
    np.testing.assert_array_equal(read.times("date"), frame["date"])


@pytest.mark.parametrize("cell", ["33.5S", "<0.1", "12.3*"])
def test_a_first_row_with_marked_numbers_is_data_and_no_row_of_units(cell, tmp_path):
    (tmp_path / "table.csv").write_text(f"name,value\nA,{cell}\nB,-0.5\nC,2\n")
    assert list(read_table(tmp_path / "table.csv").text("name")) == ["A", "B", "C"]
