"""The worked examples of Roldán García, by section."""

from datetime import datetime

import pytest

from postcast.applications.taf import Profile
from postcast.applications.taf.elements import CloudAmount
from postcast.applications.taf.messages import decode
from postcast.applications.taf.quotas import quota

FAIR = "18008KT CAVOK"
TEMPO = "1019 18008 KT CAVOK TEMPO 1117 18020 KT"
INTER = "1019 18008 KT CAVOK INTER 1118 03020 KT"


def test_twenty_per_cent_of_12_reports_is_2_and_of_14_is_3():
    assert (quota(12, 20), quota(14, 20)) == (2, 3)


def test_1_a_report_that_fails_both_forecasts_is_one_error(errors, metars):
    assert errors(TEMPO, metars(10, 19, FAIR, {14: "18040KT CAVOK"}))["speed"] == (1, 18)


def test_1_tempo_keeps_the_hits_that_the_general_forecast_would_miss(errors, metars):
    # 16 kt is within both forecasts' tolerance, and 22 kt within the TEMPO's alone.
    changes = {11: "18016KT CAVOK", 12: "18016KT CAVOK", 15: "18022KT CAVOK", 16: "18022KT CAVOK"}
    taf = "1019 18012KT CAVOK TEMPO 1117 18020KT"
    assert errors(taf, metars(10, 19, "18012KT CAVOK", changes))["speed"] == (0, 18)


@pytest.mark.parametrize(("hits", "wrong"), [(0, 1), (1, 0), (2, 0), (3, 1), (12, 10)])
def test_2_tempo_must_happen_once_and_excuses_two_of_twelve(errors, metars, hits, wrong):
    gusty = {11 + count / 2: "18020KT CAVOK" for count in range(hits)}
    found = errors(TEMPO, metars(10, 19, FAIR, gusty))
    assert (found["speed"], found["direction"]) == ((wrong, 18), (0, 18))


def test_2_a_report_at_the_end_of_the_period_is_outside_it(errors, metars):
    assert errors(TEMPO, metars(10, 19, FAIR, {17: "18020KT CAVOK"}))["speed"] == (2, 18)


def test_2_tempo_without_a_period_spans_the_taf(errors, metars):
    gusty = dict.fromkeys([10, 12, 14, 18, 18.5], "18020KT CAVOK")
    found = errors("1019 18008KT CAVOK TEMPO 18020KT", metars(10, 19, FAIR, gusty))
    assert found["speed"] == (5 - 4, 18)


@pytest.mark.parametrize(("hits", "wrong"), [(0, 3), (1, 2), (3, 0), (14, 0)])
def test_3_inter_needs_three_of_fourteen_and_keeps_every_hit(errors, metars, hits, wrong):
    veered = {11 + count / 2: "03020KT CAVOK" for count in range(hits)}
    found = errors(INTER, metars(10, 19, FAIR, veered))
    assert found["speed"] == found["direction"] == (wrong, 18)


def test_3_the_general_forecasts_errors_add_to_inters(errors, metars):
    changes = {10: "27040KT CAVOK", 12: "03020KT CAVOK"}
    assert errors(INTER, metars(10, 19, FAIR, changes))["speed"] == (2 + 1, 18)


@pytest.mark.parametrize("indicator", ["GRADU", "BECMG"])
@pytest.mark.parametrize(("turn", "wrong"), [(8, 2), (9, 0), (10, 0), (11, 0), (13, 4)])
def test_4_gradu_accepts_either_wind_during_the_change(errors, metars, indicator, turn, wrong):
    seen = metars(4, turn, "32006KT CAVOK") + metars(turn, 13, "22006KT CAVOK")
    taf = f"0413 32006 KT CAVOK {indicator} 0911 22006 KT"
    assert errors(taf, seen)["direction"] == (wrong, 18)


def test_4_a_wind_between_the_two_forecasts_is_wrong(errors, metars):
    seen = metars(9, 11, "27006KT CAVOK")
    assert errors("0413 32006KT CAVOK GRADU 0911 22006KT", seen)["direction"] == (4, 4)


def test_4_gradu_without_a_period_is_ignored(errors, metars):
    seen = metars(4, 10, "04010KT CAVOK") + metars(10, 13, "09006KT CAVOK")
    assert errors("0413 04010 CAVOK GRADU 09006 CAVOK", seen)["direction"] == (6, 18)


@pytest.mark.parametrize(
    ("forecast", "seen", "wrong"),
    [
        ("61RA", "-RA", 0),
        ("TEMPO 1112 80RASH", "-DZ", 0),
        ("61RA", "", 1),
        ("", "RA", 1),
        ("", "", 0),
    ],
)
def test_5_precipitation_is_one_case(errors, metars, forecast, seen, wrong):
    reports = metars(10, 19, FAIR, {16: f"18008KT 9999 {seen} BKN030"})
    assert errors(f"1019 18008KT 9999 5SC030 {forecast}", reports)["precipitation"] == (wrong, 1)


@pytest.mark.parametrize(("metres", "wrong"), [(2700, 1), (2800, 0), (5000, 0), (6000, 1)])
def test_6a_visibility_without_a_period_must_happen_once(errors, metars, metres, wrong):
    seen = metars(22, 31, "11005KT CAVOK", {27: f"11005KT {metres} BR NSC", 28: "11005KT 0500 FG"})
    assert errors("2207 11005 KT CAVOK TEMPO 4000 10 BR", seen)["visibility"] == (wrong, 1)


@pytest.mark.parametrize(
    ("misty", "wrong"),
    [
        ([26, 26.5, 27, 27.5], 0),
        ([26, 26.5, 27], 1),
        ([25.5, 26, 26.5, 27, 27.5], 1),
        ([26, 26.5, 27, 27.5, 28], 1),
    ],
)
def test_6b_visibility_must_be_right_in_all_three_intervals(errors, metars, misty, wrong):
    seen = metars(22, 31, "11005KT CAVOK", dict.fromkeys(misty, "11005KT 4000 BR NSC"))
    assert errors("2207 11005 KT CAVOK TEMPO 0204 4000 10 BR", seen)["visibility"] == (wrong, 1)


@pytest.mark.parametrize(("wind", "wrong"), [("32015", 1), ("30005", 0)])
def test_7_a_calm_is_right_where_the_speed_tolerance_holds_zero(errors, wind, wrong):
    found = errors(f"0110 {wind} KT CAVOK", ["Metar XMPL 0930: 00000 CAVOK."])
    assert found["direction"] == (wrong, 1)


@pytest.mark.parametrize(
    ("text", "octas"),
    [
        ("Metar 1300: 09008 KT 9999 2 ST 015 4 Cu Sc 020", 6),
        ("Metar 1300: 15015 KT 9999 6 ST 020 1 Cu Sc 030", 7),
    ],
)
def test_8_low_layers_add_up(text, octas):
    sky = decode(text, datetime(2024, 3, 10)).conditions.sky
    assert CloudAmount(Profile()).octas(sky, 1500, 10_000) == octas


def test_8_six_octas_in_two_layers_verify_against_seven(errors):
    taf, metar = (
        "1019 09008 KT 9999 2 ST 015 4 Cu Sc 020",
        "METAR XMPL 1300 15015KT 9999 6ST020 1CUSC030",
    )
    assert errors(taf, [metar])["cloud_amount"] == (0, 1)
    assert errors(taf, [metar], cloud_amount={"layers": "largest"})["cloud_amount"] == (1, 1)


def test_9_a_variable_wind_has_no_direction_to_judge(errors, metars):
    found = errors("1019 VRB06KT CAVOK", metars(10, 19, FAIR))
    assert "direction" not in found
    assert found["speed"] == (0, 18)


def test_10_an_improbable_group_is_as_if_it_were_not_there(errors, metars):
    seen = metars(10, 19, "16012KT CAVOK", {12: "16012KT 9999 SHRA BKN030"})
    probable = "1019 16012 KT CAVOK PROB {} TEMPO 80 RASH 5 Cu Sc 030"
    plain = errors("1019 16012 KT CAVOK", seen)
    assert errors(probable.format(20), seen) == plain
    assert plain["precipitation"] == (1, 1)
    assert all(wrong == 0 for wrong, _ in errors(probable.format(50), seen).values())
