import gzip
from datetime import datetime

import pandas as pd
import pytest

from postcast.applications.taf.messages import read_reports
from postcast.errors import PostcastError, PostcastWarning

TAF = "XMPL 311700Z 3118/0103 24012KT 9999 BKN025 TEMPO 3118/3121 4000 SHRA"
METAR = "XMPL 311800Z 24013KT 9999 -RA BKN026 09/05 Q1011"
WRAPPED = TAF.replace(" 4000", "\n     4000")
OGIMET = f"# Time interval: a = b\n\n202401311700 TAF {WRAPPED}=\n202401311800 METAR {METAR}=\n"
LAYOUTS = {
    "ogimet.txt": OGIMET,
    "ogimet_query.txt": f"XMPL,2024,01,31,17,00,TAF {TAF}=\nXMPL,2024,01,31,18,00,METAR {METAR}=",
    "cycle.txt": f"2024/01/31 17:00\nTAF\n   {WRAPPED}\n\n2024/01/31 18:00\n{METAR}\n",
    "dated.txt": f"2024-01-31\nTAF {TAF}\n{METAR}\n",
    "two_columns.csv": f"station,date,metar,taf\nXMPL,2024-01-31,{METAR}=,{TAF}=\nXMPL,,,\n",
    "one_column.csv": f'valid;raw\n31.01.2024 17:00;"{WRAPPED}"\n31.01.2024 18:00;{METAR}\n',
    "headless.csv": f'2024-01-31 17:00,"{TAF}"\n2024-01-31 18:00,"{METAR}"\n',
}
UNDATED = {
    "lines.txt": f"TAF {TAF}\n{METAR}\n",
    "lower_case.txt": f"taf {TAF}=  metar {METAR}=".lower(),
    "run_together.txt": f"TAF {TAF}METAR {METAR}",
    "coloured.txt": f"TAF {TAF}\n\x1b[01;31m\x1b[KMETAR\x1b[m {METAR}",
    "unindented.txt": f"{TAF}\n{METAR}\n".replace(" TEMPO", "\nTEMPO"),
    "reports.csv": f"report\n{TAF}\n{METAR}\n",
    "bulletins.txt": (
        f"\x01\r\r\n123 \r\r\nFTXX31 XMPL 311700\r\r\nTAFMPL\r\r\nTAF\r\r\n{WRAPPED}=\r\r\n\x03"
        f"ZCZC 124\nSAXX31 XMPL 311800 RRA\nMETAR\n{METAR} RMK\x00X\nNNNN\n"
    ),
}


def read(tmp_path, content, name="reports.txt", **options):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_reports(path, **options)


def assert_both_were_read(reports):
    (taf,), (metar,) = reports.tafs, reports.metars
    assert (taf.start, taf.end) == (datetime(2024, 1, 31, 18), datetime(2024, 2, 1, 3))
    assert taf.groups[1].conditions.visibility.metres == 4000
    assert (metar.time, metar.conditions.weather) == (datetime(2024, 1, 31, 18), ("-RA",))
    assert reports.problems == []


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_dated_layout_gives_the_same_reports(tmp_path, name):
    assert_both_were_read(read(tmp_path, LAYOUTS[name], name))


@pytest.mark.parametrize("name", UNDATED)
def test_an_undated_layout_needs_the_month(tmp_path, name):
    assert_both_were_read(read(tmp_path, UNDATED[name], name, month="2024-01"))
    with pytest.raises(PostcastError, match=rf"{name}: line \d+: .* give --month"):
        read(tmp_path, UNDATED[name], name)


@pytest.mark.parametrize(
    "content",
    [
        OGIMET.encode("utf-16"),
        OGIMET.encode("utf-8-sig"),
        "# Cádiz\n".encode() + "# Málaga\n".encode("cp1252") + OGIMET.encode(),
        gzip.compress(OGIMET.encode()),
        OGIMET.replace("\n", "\r\n"),
        OGIMET.replace("\n", "\n\n"),
        OGIMET.replace(" ", "\u00a0"),
        OGIMET.replace(" ", "\t"),
        OGIMET.replace("-", "–"),
    ],
    ids=["utf-16", "bom", "mixed", "gzip", "windows", "blank lines", "no-break", "tabs", "dashes"],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    assert_both_were_read(read(tmp_path, content))


def test_a_workbook_is_read_like_its_csv(tmp_path):
    table = pd.DataFrame({"Date": [datetime(2024, 1, 31)] * 2, "Text": [TAF, METAR]})
    table.to_excel(tmp_path / "reports.xlsx", index=False)
    assert_both_were_read(read_reports(tmp_path))


def test_layouts_can_be_mixed_in_one_file(tmp_path):
    texts = [UNDATED["bulletins.txt"], OGIMET, LAYOUTS["cycle.txt"], UNDATED["lines.txt"]]
    reports = read(tmp_path, "".join(texts), month="2024-01")
    assert (len(reports.tafs), len(reports.metars), reports.problems) == (4, 4, [])
    assert len({(taf.issued, taf.groups) for taf in reports.tafs}) == 1


def test_a_bulletin_lends_its_keywords_and_its_month(tmp_path):
    later = METAR.replace("3118", "2018")
    text = f"FTXX31 XMPL 010005 AAA\nTAF\n{TAF}=\nXMPM 010000Z NIL=\n{later}"
    reports = read(tmp_path, text, month="2024-02")
    first, second = reports.tafs
    assert reports.metars[0].time == datetime(2024, 2, 20, 18)
    assert (first.amended, first.issued) == (True, datetime(2024, 1, 31, 17))
    assert second.nil


@pytest.mark.parametrize(
    ("month", "last"), [("2023-12", (2023, 12, 31)), ("2024-04", (2024, 3, 31))]
)
def test_plain_lines_may_cross_the_end_of_the_month(tmp_path, month, last):
    with pytest.warns(PostcastWarning, match="cross the end of a month"):
        reports = read(tmp_path, f"{METAR.replace('3118', '0101')}\n{TAF}", month=month)
    assert reports.tafs[0].issued == datetime(*last, 17)
    assert reports.tafs[0].start < reports.metars[0].time < reports.tafs[0].end


def test_reports_without_a_day_take_it_from_the_option(tmp_path):
    text = "TAF XMPL 1019 18008KT CAVOK\nMETAR XMPL 1030 18008KT CAVOK"
    assert read(tmp_path, text, month="1988-05-04").metars[0].time == datetime(1988, 5, 4, 10, 30)
    with pytest.raises(PostcastError, match="names no day"):
        read(tmp_path, text, month="1988-05")


def test_bad_reports_and_tokens_are_listed_and_stop_nothing(tmp_path):
    lines = [METAR, "page two", METAR.replace("BKN026", "BKN26"), "TAF XMPL 311700Z CAVOK", TAF]
    reports = read(tmp_path, "\n".join(lines), month="2024-01")
    assert (len(reports.tafs), len(reports.metars), reports.unread) == (1, 2, 2)
    assert [(p.place, p.decoded, p.report) for p in reports.problems] == [
        ("line 2", False, lines[1]),
        ("line 3", True, lines[2]),
        ("line 4", False, lines[3]),
    ]
    assert reports.problems[1].problem == "not understood: BKN26"


def test_an_ambiguous_date_names_the_option_that_settles_it(tmp_path):
    text = f"date,metar\n01/02/2024,{METAR}\n"
    with pytest.raises(PostcastError, match="--day-first or --month-first"):
        read(tmp_path, text, "a.csv")
    assert read(tmp_path, text, "a.csv", day_first=True).metars[0].time.date().isoformat() == (
        "2024-01-31"
    )


@pytest.mark.parametrize(
    ("text", "month", "message"),
    [
        ("", None, "no report here"),
        ("a,b\n1,2\n", None, "no TAF or METAR could be read; line 1"),
        (METAR, "January", "write it as 2024-01"),
        (METAR, "2024-02", "2024-02 has no day 31"),
    ],
)
def test_a_wrong_file_or_month_is_refused(tmp_path, text, month, message):
    with pytest.raises(PostcastError, match=message):
        read(tmp_path, text, month=month)


def test_a_taf_without_a_day_takes_the_only_day_of_the_other_reports(tmp_path):
    text = "TAF XMPL 1019 18008KT CAVOK\nMETAR XMPL 041030Z 18008KT CAVOK"
    assert read(tmp_path, text, month="1988-05").tafs[0].start == datetime(1988, 5, 4, 10)
    assert read(tmp_path, f"{text}\n{METAR}", month="1988-05").unread == 1


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("date", "2024-01-31", "2024-01-3l"),
        ("when", "31/01/2024", "32/01/2024"),
        ("year,month,day", "2024,1,31", "2024,13,31"),
    ],
)
def test_a_bad_date_in_a_table_costs_only_its_own_report(tmp_path, header, good, bad):
    text = "\n".join([f"{header},metar", *(f"{date},{METAR}" for date in (good, bad, good))])
    with pytest.warns(PostcastWarning, match="no date was read in 1 row"):
        reports = read(tmp_path, text, "a.csv")
    assert [metar.time for metar in reports.metars] == [datetime(2024, 1, 31, 18)] * 2
    assert [problem.place for problem in reports.problems] == ["line 3"]


def test_a_stray_byte_in_a_table_stops_nothing(tmp_path):
    text = f"date,name,metar\n2024-01-31,Cádiz,{METAR}\n2024-01-31,C?diz,{METAR}\n"
    (tmp_path / "a.csv").write_bytes(text.encode().replace(b"?", b"\xe1"))
    assert len(read_reports(tmp_path / "a.csv").metars) == 2


def test_a_folders_notes_and_earlier_output_are_no_reports(tmp_path):
    (tmp_path / "out").mkdir()
    for name in ("a.txt", "README.md", "out/unread.csv", "out/tafs.csv"):
        (tmp_path / name).write_text(TAF)
    assert len(read_reports(tmp_path, "2024-01").tafs) == 1
