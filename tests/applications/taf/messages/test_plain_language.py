from datetime import datetime

import pytest

from postcast.applications.taf.messages import decode

OPENING = "TAF XMPL 141100Z 1412/1424 16010KT 9999 SCT030"


def read(text):
    taf = decode(text, datetime(2024, 3, 14))
    groups = [(g.indicator, g.probability, g.period, g.conditions) for g in taf.groups]
    return (groups, taf.temperatures), " ".join(taf.unread)


@pytest.mark.parametrize("group", ["", "BECMG 1414/1416 BKN020", "TEMPO 1414/1416 25020KT"])
@pytest.mark.parametrize(
    "tail",
    [
        "2000FT WIND 24035KT QNH MNM 1008 MAX 1017",
        "2000FT WIND 24035KT BECMG 1418/1420 27020KT QNH MNM 1000 MAX 1017",
        "QFE 1000",
        "MOD TURB BLW 5000",
        "RISK OF TSRA",
        "FM141800 MOD TURB BLW 5000FT TILL 142000",
        "WND 33009KT AFT 1415",
        "RMK BECMG 1418/1420 0500 FG",
    ],
)
def test_plain_language_changes_nothing_and_is_listed(group, tail):
    assert read(f"{OPENING} {group} {tail}") == (read(f"{OPENING} {group}")[0], tail)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("BECMG 1415/1416 2000 RA", " BECMG 1415/1416 2000 RA"),
        ("FM141500 18008KT 2000 OVC005", " FM141500 18008KT 2000 OVC005"),
        (
            "PROB30TEMPO1415/1416 RATEMPO 1416/1418 SN",
            " PROB30 TEMPO 1415/1416 RA TEMPO 1416/1418 SN",
        ),
        (" AUTOMATED SENSOR METWATCH 1415 TIL 1423 TX24/1420Z", " TX24/1420Z"),
        (" RMK NXT FCST BY 141800Z TN12/1412Z", " TN12/1412Z"),
        (" AMD NOT SKED BECMG 1415/1416 2000", " BECMG 1415/1416 2000"),
        (
            " PROB40 TEMPO 1412/1417 3000 BR 1417/1422 0400 FG",
            " PROB40 TEMPO 1412/1417 3000 BR PROB40 TEMPO 1417/1422 0400 FG",
        ),
    ],
)
def test_glued_groups_remarks_and_further_periods_lose_nothing(written, meant):
    assert read(OPENING + written) == (read(OPENING + meant)[0], "")


@pytest.mark.parametrize("stray", ["3000/1500", "0800/1200", "XYZZY", "BKN0?", "12"])
def test_a_stray_token_anywhere_costs_only_itself(stray):
    pieces = [
        *("TAF XMPL 141100Z 1412/1424 16010KT", "9999", "SCT030", "TEMPO 1414/1416", "25020KT"),
        *("3000", "+RA", "SCT005", "BKN010", "FM141800 20005KT", "CAVOK"),
    ]
    for place in range(1, len(pieces) + 1):
        text = " ".join([*pieces[:place], stray, *pieces[place:]])
        found, unread = read(text)
        if stray != "12":  # digits before a weather code were its number until 1993
            assert unread == stray, text
        assert found == read(" ".join(pieces))[0], text


def test_a_damaged_indicator_does_not_put_its_period_under_the_prob_before():
    clean = f"{OPENING} PROB30 1412/1415 3000"
    assert read(f"{clean} BCMG 1417/1419 0400") == (read(clean)[0], "BCMG 1417/1419 0400")
