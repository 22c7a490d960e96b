import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from postcast.applications.taf import load_profile, verify
from postcast.applications.taf.categories import category_scores
from postcast.applications.taf.messages import Reports, decode
from postcast.errors import PostcastError
from tests.applications.taf.conftest import DAY

FAIR, FOG = "18008KT CAVOK", "18008KT 0300 FG VV001"
VALID = "100500Z 1006/1012"


@pytest.mark.parametrize(
    ("element", "forecast", "right", "wrong"),
    [
        ("direction", "35010KT", "01010KT", "02010KT"),
        ("direction", "00000KT", "27005KT", "27006KT"),
        ("speed", "18010KT", "18015G30KT", "18016KT"),
        ("speed", "18005MPS", "18007MPS", "18008MPS"),
        ("visibility", "0800", "1000", "1100"),
        ("visibility", "0300", "0100", "0050"),
        ("visibility", "1000", "0700", "0650"),
        ("visibility", "9999", "7000", "6000"),
        ("visibility", "CAVOK", "40SM", "4SM"),
        ("visibility", "P6SM", "10SM", "4SM"),
        ("visibility", "8000", "9999", "5000"),
        ("visibility", "M1/4SM", "0SM", "1/2SM"),
        ("precipitation", "9999", "9999 VCSH BLSN TS", "9999 -VCTSRA"),
        ("precipitation", "9999 SHSN", "9999 UP", "9999 DRSN RESN"),
        ("cloud_amount", "SCT010", "BKN012", "OVC012"),
        ("cloud_amount", "SKC", "FEW005 SCT040 OVC110", "BKN100"),
        ("cloud_amount", "CAVOK", "OVC050", "OVC049"),
        ("cloud_amount", "OVC002", "VV///", "SCT002"),
        ("cloud_height", "BKN010", "FEW002 OVC011", "OVC012"),
        ("cloud_height", "BKN020", "BKN014", "BKN027"),
        ("cloud_height", "SCT020", "BKN250", "BKN060"),
        ("cloud_height", "NSC", "OVC080", "VV003"),
        ("cloud_height", "NSC", "NSC", "VV///"),
        ("cloud_height", "BKN003", "VV///", "BKN005"),
        ("cloud_height", "VV///", "OVC003", "OVC004"),
    ],
)
def test_each_tolerance_ends_where_the_profile_says(
    errors, metars, element, forecast, right, wrong
):
    assert errors(f"{VALID} {forecast}", metars(6, 7, right, step=1))[element] == (0, 1)
    assert errors(f"{VALID} {forecast}", metars(6, 7, wrong, step=1))[element] == (1, 1)


@given(
    st.sampled_from(["00000KT", "36003KT", "17025G40KT", "09007MPS", "27030KMH"]),
    st.sampled_from(["0000", "0350", "4000", "9999", "M1/4SM", "1 5/8SM", "10SM"]),
    st.sampled_from(["", "FG", "-RA", "+TSRA BR", "VCSH"]),
    st.sampled_from(["NSC", "SKC", "VV002", "FEW008 SCT012 BKN030", "OVC120", "3ST005 6SC020"]),
)
def test_a_taf_that_restates_constant_observations_is_always_right(wind, visibility, weather, sky):
    body = f"{wind} {visibility} {weather} {sky}"
    taf = f"TAF XMPL {VALID} {body} TX15/1009Z TEMPO 1007/1009 {body} BECMG 1009/1011 {body}"
    seen = [f"METAR XMPL 10{hour:02}00Z {body} 15/10 Q1013" for hour in range(5, 12)]
    result = verify(Reports([decode(taf, DAY)], [decode(text, DAY) for text in seen]))
    assert result.accuracy == dict.fromkeys(result.profile.targets, 1.0)


def test_fm_switches_at_its_minute_and_ends_the_rain(errors, metars):
    taf = f"{VALID} 18008KT 5000 RA BKN010 FM100930 27020KT 9999 SCT030"
    seen = metars(6, 9, "18008KT 5000 RA BKN010") + metars(9, 12, "27020KT 9999 SCT030")
    assert errors(taf, seen)["speed"] == (1, 12)
    assert errors(taf.replace("100500Z", "101000Z"), seen)["precipitation"] == (0, 1)


def test_a_change_group_inherits_from_the_change_before_it(errors, metars):
    taf = f"{VALID} 18008KT 9999 SCT030 BECMG 1006/1007 27020KT BECMG 1008/1009 3000 BR"
    found = errors(taf, metars(9, 12, "27020KT 3000 BR SCT030"))
    assert all(wrong == 0 for wrong, _ in found.values())
    assert len(found) == 6


@pytest.mark.parametrize(("step", "percent", "expected"), [(1, 20, 5), (0.5, 20, 10), (1, 50, 3)])
def test_the_quota_follows_the_reports_that_exist(errors, metars, step, percent, expected):
    seen = metars(6, 12, "18025KT CAVOK", step=step)
    found = errors(f"{VALID} {FAIR} TEMPO 1006/1012 18025KT", seen, quota=percent)
    assert found["speed"] == (expected, 6 / step)


def test_visibility_can_be_judged_report_by_report(errors, metars):
    taf, seen = f"{VALID} {FAIR} TEMPO 1006/1009 0300 FG", metars(6, 12, FAIR, {7: FOG, 11: FOG})
    assert errors(taf, seen, visibility={"cases": "METAR"})["visibility"] == (1, 12)


def test_missing_reports_and_variable_winds_are_no_cases(verified, metars):
    seen = metars(6, 12, FAIR, {7: None, 7.5: None, 8: "VRB02KT CAVOK", 9: "/////KT CAVOK"})
    texts = [f"TAF XMPL {VALID} {FAIR}", "METAR XMPL 100700Z NIL", *seen]
    result = verified(texts)
    assert list(result.summary()["cases"]) == [8, 9, 1, 1, 10, 10]
    assert result.coverage == 5 / 6
    assert verified(texts, min_coverage=90).tafs_left_out["too few METARs for the profile"] == 1


@pytest.mark.parametrize(
    ("specis", "speed", "rain"),
    [("evidence", (0, 12), 0), ("cases", (0, 13), 0), ("ignore", (1, 12), 1)],
)
def test_a_speci_can_show_that_a_tempo_happened(errors, metars, specis, speed, rain):
    seen = [*metars(6, 12, FAIR), "SPECI XMPL 100812Z 18025KT 9999 SHRA NSC"]
    found = errors(f"{VALID} {FAIR} TEMPO 1007/1009 18025KT SHRA", seen, specis=specis)
    assert (found["speed"], found["precipitation"]) == (speed, (rain, 1))


@pytest.mark.parametrize(
    ("amendments", "expected"),
    [("separate", [(12, 6), (6, 6)]), ("supersede", [(6, 6), (6, 6)]), ("ignore", [(12, 6)])],
)
def test_amendments_count_as_the_profile_says(verified, metars, amendments, expected):
    tafs = [f"TAF XMPL {VALID} {FAIR}", "TAF AMD XMPL 100850Z 1008/1012 18025KT CAVOK"]
    seen = metars(6, 9, FAIR) + metars(9, 12, "18025KT CAVOK")
    scores = verified(tafs + seen, amendments=amendments).summary(["term"])
    assert (
        list(scores.query("element == 'speed'")[["cases", "correct"]].itertuples(False)) == expected
    )


def test_repeats_count_once_and_corrections_replace(verified, metars):
    seen = metars(6, 12, FAIR, {8: "18080KT CAVOK"})
    tafs = [f"TAF XMPL {VALID} 18080KT CAVOK"] * 2 + [f"TAF COR XMPL 100510Z 1006/1012 {FAIR}"]
    result = verified([*tafs, f"METAR COR XMPL 100800Z {FAIR}", *seen, seen[0]])
    assert list(result.summary().loc[1, ["cases", "correct"]]) == [12, 12]
    assert result.tafs_left_out == result.metars_left_out
    assert result.tafs_left_out == {"repeat": 1, "replaced by a correction": 1}


def test_a_cancellation_ends_only_the_taf_that_it_names(verified, metars):
    tafs = [f"TAF XMPL {VALID} {FAIR}", f"TAF XMPL 100500Z 1006/1112 {FAIR}"]
    result = verified([*tafs, "TAF AMD XMPL 100900Z 1006/1012 CNL", *metars(6, 12, FAIR)])
    assert [(term.end.day, term.end.hour) for term in result.terms] == [(10, 9), (11, 12)]


def test_another_airports_reports_judge_nothing(verified, metars):
    result = verified([f"TAF XMPM {VALID} {FAIR}", *metars(6, 12, FAIR)])
    assert (result.accuracy, +result.tafs_left_out) == ({}, {"no METAR in its period": 1})


def test_persistence_is_the_last_report_known_at_the_issue_time(verified, metars):
    windy = "18025KT CAVOK"
    seen = metars(5, 12, windy, {5: FAIR, 6: FAIR, 6.5: FAIR, 7: FAIR})
    speed = verified([f"TAF XMPL {VALID} {windy}", *seen]).summary().loc[1]
    assert list(speed[["accuracy", "persistence", "gain"]]) == [9 / 12, 3 / 12, 6 / 12]


@pytest.mark.parametrize("issued", ["100600Z", "100500Z"])
def test_persistence_never_uses_a_stale_report_or_its_own_first_case(verified, metars, issued):
    seen = metars(1, 1.5, FAIR) + metars(6, 12, FAIR)
    summary = verified([f"TAF XMPL {issued} 1006/1012 {FAIR}", *seen]).summary()
    assert summary["persistence"].isna().all()


def test_leads_run_from_the_issue_time(verified, metars):
    seen = metars(6, 8, FAIR) + metars(8, 12, "18025KT 0300 FG VV001")
    scores = verified([f"TAF XMPL {VALID} {FAIR}", *seen]).summary(["lead"])
    rows = scores.set_index(["element", "lead"])[["cases", "correct"]]
    assert rows.loc["speed"].T.to_dict("list") == {
        "0–3 h": [4, 4],
        "3–6 h": [6, 0],
        "6–12 h": [2, 0],
    }
    assert list(rows.loc["visibility", "correct"]) == [1, 0, 0]


def test_temperatures_are_judged_by_the_nearest_report(verified, metars):
    taf = f"TAF XMPL {VALID} {FAIR} TX16/1011Z TN13/1007Z TN15/1009Z"
    seen = [*metars(6, 12, FAIR, {8.5: None, 9: None, 9.5: None}), f"XMPL 091100Z {FAIR} 19/10"]
    row = verified([taf, *seen]).summary().set_index("element").loc["temperature"]
    assert list(row[["cases", "correct", "persistence"]]) == [2, 1, 0]


def test_category_tables_set_each_hours_extremes_against_each_other(verified, metars):
    taf = f"TAF XMPL {VALID} {FAIR} PROB30 1006/1009 0300 FG VV001"
    seen = metars(5, 12, FAIR, {6: FOG, 6.5: FOG, 7: FOG, 10: FOG})
    result = verified([taf, *seen], visibility={"categories": [1000]})
    lowest, highest = result.tables[:2]
    # Fog is forecast in hours 6 to 8. It fills hour 6, and half of hours 7 and 10.
    assert lowest.counts.tolist() == [[2, 1], [1, 2]]
    assert highest.counts.tolist() == [[0, 0], [1, 5]]
    assert lowest.persistence.tolist() == [[0, 0], [3, 3]]
    scores = category_scores([lowest]).iloc[0, 4:].astype(float)
    np.testing.assert_allclose(scores, [1 / 3] * 3 + [0] * 3, atol=1e-12)


def test_a_value_on_a_category_limit_is_above_it_unless_it_is_an_upper_bound(verified, metars):
    seen = metars(6, 8, "18008KT 1/4SM", {7: "18008KT M1/4SM"}, step=1)
    result = verified([f"TAF XMPL {VALID} {FAIR}", *seen], visibility={"categories": [402.336]})
    assert result.tables[0].counts.tolist() == [[0, 0], [1, 1]]


def test_a_profile_changes_only_the_keys_that_it_gives(tmp_path):
    (tmp_path / "office.yaml").write_text("visibility: {percent: 20 %}\nspeed: {target: 90}")
    profile = load_profile(tmp_path / "office.yaml")
    assert (profile.visibility.margin(2000), profile.visibility.margin(800)) == (400, 200)
    assert (profile.targets["speed"], profile.speed.within) == (0.9, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sped: {within: 5}", "did you mean 'speed'"),
        ("speed: {target: 0.8}", "speed.target: this is a percentage: write 80"),
        ("speed: {within: -1}", "speed.within"),
        ("visibility: {categories: [800, 400]}", "ascending"),
        ("cloud_amount: {low: 20000}", "above top"),
        ("", "list of keys"),
    ],
)
def test_a_wrong_profile_is_refused_with_its_key(tmp_path, text, message):
    (tmp_path / "office.yaml").write_text(text)
    with pytest.raises(PostcastError, match=f"office.yaml: .*{message}"):
        load_profile(tmp_path / "office.yaml")
