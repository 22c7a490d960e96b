import random
from datetime import datetime

import pytest

from postcast.applications.taf.messages import Metar, Taf, UnreadableError, decode
from postcast.applications.taf.messages.reports import Layer, Sky, Visibility, Wind
from postcast.applications.taf.messages.splitting import split_reports

NEAR = datetime(2024, 3, 23)
MILE = 1609.344


def at(day, hour, minute=0):
    return datetime(2024, 3, day, hour, minute)


def observed(body):
    metar = decode(f"METAR XMPL 230800Z {body}", NEAR)
    assert metar.unread == ()
    return metar.conditions


def forecast(body):
    return decode(f"TAF XMPL 230500Z 2306/2406 {body}", NEAR)


@pytest.mark.parametrize(
    ("text", "metres", "bound"),
    [
        ("M1/4SM", MILE / 4, "below"),
        ("1/16SM", MILE / 16, ""),
        ("1 5/8SM", 1.625 * MILE, ""),
        ("2 1/2SM", 2.5 * MILE, ""),
        ("11/2SM", 1.5 * MILE, ""),
        ("P6SM", 6 * MILE, "above"),
        ("15SM", 15 * MILE, ""),
        ("9999", 10_000, "above"),
        ("9999NDV", 10_000, "above"),
        ("CAVOK", 10_000, "above"),
        ("0000", 50, "below"),
        ("3000 0900NE", 3000, ""),
        ("25KM", 25_000, ""),
    ],
)
def test_visibility_is_read_in_metres_with_its_bound(text, metres, bound):
    expected = Visibility(pytest.approx(metres), bound)
    assert observed(f"18005KT {text} 10/09 Q1010").visibility == expected
    assert forecast(f"18005KT 5000 NSC TEMPO 2308/2312 {text}").groups[1].conditions[1] == expected


@pytest.mark.parametrize(
    ("text", "wind"),
    [
        ("27015G28KT", Wind(270, 15, 28)),
        ("VRB02KT", Wind(None, 2)),
        ("09010MPS", Wind(90, pytest.approx(19.438, abs=1e-3))),
        ("09037KMH", Wind(90, pytest.approx(19.978, abs=1e-3))),
        ("120105G130KT", Wind(120, 105, 130)),
        ("18008 KT", Wind(180, 8)),
        ("04010", Wind(40, 10)),
        ("/////KT", None),
    ],
)
def test_wind_is_read_in_knots(text, wind):
    assert observed(f"{text} 9999 FEW020 10/09 Q1010").wind == wind


def test_a_runway_state_is_no_wind():
    assert observed("24004MPS 9999 OVC010 M02/M03 Q1010 R09/290050").wind.direction == 240
    assert observed("9999 OVC010 M02/M03 Q1010 R09/290050").wind is None


@pytest.mark.parametrize(
    "trend",
    [
        "TEMPO 30030KT 0500 +TSRA BKN002",
        "BECMG FM0900 30030KT 0500 +TSRA BKN002",
        "FM0900 30030KT 0500 +TSRA BKN002",
        "BLU 30030KT 0500 +TSRA BKN002",
        "RMK 30030KT 0500 +TSRA BKN002",
    ],
)
def test_a_trend_or_remark_is_no_observation(trend):
    assert observed(f"18005KT 9999 FEW020 10/09 Q1010 {trend}") == (
        Wind(180, 5),
        Visibility(10_000, "above"),
        (),
        Sky((Layer(1, 2000),)),
    )


@pytest.mark.parametrize("heading", ["METAR XMPL 230800Z CCA", "METAR COR XMPL 230800Z"])
def test_cca_marks_a_correction(heading):
    metar = decode(f"{heading} 18005KT 9999 FEW020 M01/M02 Q1010=", NEAR)
    assert (metar.corrected, metar.temperature, metar.unread) == (True, -1, ())


@pytest.mark.parametrize("text", ["SKY OBS", "SKY OBSCURED", "VV///"])
def test_an_obscured_sky_is_covered_at_an_unknown_height(text):
    assert observed(f"00000KT 0100 FG {text} 10/10 Q1010").sky == Sky((Layer(8, None, True),))


def test_missing_sensors_are_not_fair_weather():
    conditions = observed("AUTO 18005KT //// // ///////// 10/09 Q1010")
    assert conditions == (Wind(180, 5), None, None, None)


def test_todays_change_groups_have_their_periods():
    taf = forecast(
        "18005KT CAVOK TX15/2314Z TNM02/2405Z BECMG 2308/2310 8000 -RA FM231230 27015KT 9999 SCT030"
        " PROB30 TEMPO 2320/2324 TSRA INTER 2400/2402 NSW PROB40 2403/2405 0400 FG VV001"
    )
    assert [(g.indicator, g.probability, g.period) for g in taf.groups[1:]] == [
        ("BECMG", None, (at(23, 8), at(23, 10))),
        ("FM", None, (at(23, 12, 30), at(23, 12, 30))),
        ("TEMPO", 30, (at(23, 20), at(24, 0))),
        ("INTER", None, (at(24, 0), at(24, 2))),
        ("PROB", 40, (at(24, 3), at(24, 5))),
    ]
    assert [t[:2] for t in taf.temperatures] == [(15, at(23, 14)), (-2, at(24, 5))]
    assert taf.unread == ()


def test_fm_without_weather_ends_it_and_becmg_leaves_it_unstated():
    taf = forecast("18005KT 5000 RA BKN010 BECMG 2308/2310 BKN020 FM231200 18005KT 9999 FEW030")
    assert [group.conditions.weather for group in taf.groups] == [("RA",), None, ()]


@pytest.mark.parametrize("validity", ["231818", "2318/2418", "1803"])
def test_tempo_0002_is_a_period(validity):
    taf = decode(f"TAF XMPL 231700Z {validity} 18005KT 9999 FEW020 TEMPO 0002 BKN008", NEAR)
    assert taf.groups[1].period == (at(24, 0), at(24, 2))
    assert taf.groups[1].conditions.visibility is None


def test_tempo_0800_is_a_visibility_where_periods_are_optional():
    group = decode("TAF XMPL 0110 18005KT CAVOK TEMPO 0800 45FG", NEAR).groups[1]
    assert (group.period, group.conditions.visibility) == (None, Visibility(800))


def test_the_validity_until_2008_runs_into_the_next_day():
    taf = decode("XMPL 231120Z 231212 18005KT P6SM SKC FM0330 20010KT 3SM BR OVC005", NEAR)
    assert (taf.start, taf.end) == (at(23, 12), at(24, 12))
    assert taf.groups[1].period[0] == at(24, 3, 30)


def test_the_papers_code_is_read_as_printed():
    taf = decode(
        "Taf 2207: 09008 KT 9999 2 ST 015 4 Cu Sc 020 GRADU 0204 4000 10 BR RAPID 05 8ST003"
        " PROB 20 TEMPO 80 RASH 5 Cu Sc 030.",
        NEAR,
    )
    base, gradual, rapid, probable = taf.groups
    assert (taf.start, taf.end, taf.unread) == (at(23, 22), at(24, 7), ())
    assert base.conditions.sky.layers == (Layer(2, 1500), Layer(4, 2000))
    assert (gradual.period, gradual.conditions.weather) == ((at(24, 2), at(24, 4)), ("BR",))
    assert rapid.period == (at(24, 5), at(24, 5))
    assert (probable.probability, probable.conditions.weather) == (20, ("RASH",))


def test_an_indicator_run_together_with_its_period_is_parted():
    taf = decode("TAF XMPL 050000Z 0501/0510 18005KT CAVOK BECMG0503/0504 3000", at(5, 0))
    assert (taf.groups[1].period, taf.unread) == ((at(5, 3), at(5, 4)), ())


def test_a_taf_without_an_issue_time_is_issued_at_its_start():
    taf = decode("TAF AMD XMPL 2315/2415 02028KT 2400 +RA BKN008 QNH2957INS AMD 1515", NEAR)
    assert (taf.issued, taf.end, taf.amended, taf.unread) == (at(23, 15), at(24, 15), True, ())


def test_two_visibilities_with_a_slash_are_no_period():
    taf = forecast("18005KT 9999 FEW020 TEMPO 2308/2312 9999/8000 RA/DZ BKN020")
    assert (taf.start, taf.groups[1].period) == (at(23, 6), (at(23, 8), at(23, 12)))
    assert (taf.groups[1].conditions.weather, taf.unread) == (("RA", "DZ"), ("9999/8000",))


@pytest.mark.parametrize(
    "opening", ["FM236300", "FM2312OO", "BECNG 2308/2310", "TEMPO 2308/231", "TEMPO 2708/2710"]
)
def test_a_group_with_a_damaged_opening_is_reported_and_changes_no_other(opening):
    taf = forecast(f"18005KT 9999 FEW020 {opening} 0200 FG OVC001 FM232000 20010KT CAVOK")
    assert taf.groups[0] == forecast("18005KT 9999 FEW020").groups[0]
    assert [group.indicator for group in taf.groups] == ["", "FM"]
    assert " ".join(taf.unread) == f"{opening} 0200 FG OVC001"


def test_nil_and_cancelled_reports_are_read_and_say_nothing():
    assert decode("TAF XMPL 230500Z NIL=", NEAR).nil
    assert decode("METAR XMPL NIL=", at(23, 7)).nil
    cancelled = decode("TAF AMD XMPL 230900Z 2306/2315 CNL=", NEAR)
    assert (cancelled.cancelled, cancelled.nil, cancelled.groups) == (True, False, ())


@pytest.mark.parametrize(
    ("heading", "near", "start", "end"),
    [
        ("312330Z 0100/0124", (2025, 1, 1), (2025, 1, 1), (2025, 1, 2)),
        ("311700Z 3118/0124", (2024, 12, 31), (2024, 12, 31, 18), (2025, 1, 2)),
        ("282300Z 2900/0106", (2024, 2, 28), (2024, 2, 29), (2024, 3, 1, 6)),
        ("281700Z 2818/0118", (2023, 2, 28), (2023, 2, 28, 18), (2023, 3, 1, 18)),
        ("302320Z 010024", (2008, 4, 30), (2008, 5, 1), (2008, 5, 2)),
    ],
)
def test_validity_crosses_month_and_year_ends(heading, near, start, end):
    taf = decode(f"TAF XMPL {heading} 18005KT CAVOK", datetime(*near))
    assert (taf.start, taf.end) == (datetime(*start), datetime(*end))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("XMPL 230800Z 18005KT 9999 FEW020 10/09 Q1010", Metar),
        ("XMPL 230800 18005KT 9999 FEW020 10/09 Q1010", Metar),
        ("XMPL 230918 18005KT 9999 FEW020", Taf),
        ("XMPL 230800Z 2309/2318 18005KT 9999 FEW020", Taf),
    ],
)
def test_a_report_without_its_keyword_is_known_by_its_shape(text, kind):
    assert isinstance(decode(text, NEAR), kind)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "no report for today",
        "METAR XMPL 232575Z 18005KT CAVOK",
        "METAR XMPL 450800Z 18005KT CAVOK",
        "METAR XMPL 230800Z XXXXXXX",
        "TAF XMPL 230500Z 18005KT CAVOK",
        "TAF XMPL 230500Z 2312/2306 18005KT CAVOK",
        "TAF XMPL 230500Z 2306/2312",
        "TAF XMPL 230500Z 2306/2312 " + "RA " * 2000,
    ],
)
def test_a_report_without_a_place_time_or_content_is_refused(text):
    with pytest.raises(UnreadableError):
        decode(text, NEAR)


SEEDS = [
    "TAF AMD XMPL 230500Z 2306/2406 18005G15KT 1 1/2SM -SHRA BKN010CB TX15/2314Z BECMG 2308/2310"
    " 8000 FM231230 VRB03KT CAVOK PROB30 TEMPO 2320/2324 TSRA INTER 0002 NSW RMK X=",
    "202403230800 METAR XMPL 230800Z AUTO 24004MPS 200V280 0400 R09/0600U FG VV002 M02/M03 Q1010=",
    "FTXX01 XMPL 230500 AAA\nTAF\nXMPL 1019 18008 KT 9999 2 ST 015 GRADU 1113 4000 10 BR=",
]


def damaged(rng):
    text = list(rng.choice(SEEDS))
    for _ in range(rng.randint(1, 6)):
        place, other = rng.randrange(len(text)), rng.choice(SEEDS)
        start = rng.randrange(len(other))
        pieces = ["", rng.choice("0123456789/ =ZM\n\x03é٣²"), other[start : start + 12]]
        text[place] = rng.choice(pieces)
    return "".join(text)


def test_damaged_reports_are_decoded_or_refused_and_never_crash():
    rng, outcomes = random.Random(0), set()
    for _ in range(4000):
        for raw in split_reports(damaged(rng)):
            try:
                report = decode(raw.text, raw.stamp or NEAR, raw.announced)
            except UnreadableError:
                outcomes.add(None)
            else:
                outcomes.add(type(report))
                periods = [g.period for g in getattr(report, "groups", ()) if g.period]
                assert all(start <= end for start, end in periods)
    assert outcomes == {None, Taf, Metar}
