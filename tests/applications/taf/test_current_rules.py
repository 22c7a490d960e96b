"""Today's rules, on hand-counted cases and on TAFs that are right by construction."""

import random
from datetime import datetime, timedelta

import pytest

from postcast.applications.taf import load_profile
from postcast.errors import PostcastError

CURRENT = load_profile("current").model_dump()
FAIR = "18010KT 9999 SCT030"


@pytest.mark.parametrize(
    ("seen", "paper", "current"), [(0, 1, 1), (2, 1, 0), (6, 1, 0), (12, 0, 6)]
)
def test_a_tempo_may_fill_half_its_period(errors, metars, seen, paper, current):
    taf = f"101100Z 1012/1018 {FAIR} TEMPO 1012/1018 3000 BR"
    reports = metars(12, 18, FAIR, {12 + n / 2: "18010KT 3000 BR SCT030" for n in range(seen)})
    assert errors(taf, reports)["visibility"] == (paper, 1)
    assert errors(taf, reports, **CURRENT)["visibility"] == (current, 12)


@pytest.mark.parametrize(
    ("during", "wrong"),
    [
        ("36018KT 4000 BKN015", set()),
        ("18018KT 4000 BKN015", {"direction"}),
        ("36040KT 0300 BKN002", {"speed", "visibility", "cloud_height"}),
    ],
)
def test_a_becmg_accepts_what_lies_between_its_states_and_nothing_beyond(
    errors, metars, during, wrong
):
    old, new = "31005KT 9999 BKN040", "05030KT 1000 OVC005"
    reports = [*metars(12, 13, old), *metars(13, 14, during), *metars(14, 15, new)]
    found = errors(f"101100Z 1012/1015 {old} BECMG 1013/1014 {new}", reports, **CURRENT)
    assert {name for name, (count, _) in found.items() if count} == wrong


@pytest.mark.parametrize(
    ("forecast", "observed", "wrong"),
    [
        ("9999", "6000 -RA", 0),
        ("9999", "5000 -RA", 1),
        ("9999", "9999 RA", 1),
        ("9999", "9999 -FZDZ", 1),
        ("9999 -RA", "9999 -RA", 0),
        ("9999 -RA", "9999", 1),
    ],
)
def test_light_rain_in_good_visibility_need_not_be_coded(errors, metars, forecast, observed, wrong):
    reports = metars(12, 15, FAIR, {13: f"18010KT {observed} SCT030"})
    found = errors(f"101100Z 1012/1015 18010KT {forecast} SCT030", reports, **CURRENT)
    assert found["precipitation"] == (wrong, 1)


def test_a_file_can_start_from_the_current_rules(tmp_path):
    (file := tmp_path / "own.yaml").write_text("base: current\nvisibility: {percent: 20}")
    profile = load_profile(file)
    assert (profile.quota, profile.visibility.cases, profile.visibility.percent) == (
        50,
        "metar",
        20,
    )
    with pytest.raises(PostcastError, match="paper or current"):
        load_profile("todays")


def test_both_verdicts_cover_only_the_tafs_in_todays_code(verified, metars):
    change = "18010KT 9999 SCT030 TEMPO {} 3000 BR"
    tafs = [
        f"TAF XMPL 101100Z 1012/1018 {change.format('1012/1018')}",
        f"TAF XMPL 101000Z 101218 {change.format('1218')}",
    ]
    reports = metars(12, 18, FAIR, {13: "18010KT 3000 BR SCT030"})
    verdicts = verified([*tafs, *reports]).verdicts
    found = [own.summary().set_index("element").loc["visibility"] for own in verdicts.values()]
    assert [(row["correct"], row["cases"]) for row in found] == [(0, 1), (12, 12)]
    assert verified([tafs[1], *reports]).verdicts == {}


# A simulated aerodrome. It knows the code, and nothing of how postcast judges it.
METRES = [200, 400, 800, 1500, 3000, 5000, 7000, 9999]
FEET = [200, 500, 800, 1200, 2000, 3000, 4500]


def any_weather(rng):
    metres = rng.choice(METRES)
    return {
        "from": rng.choice([None, *range(10, 370, 30)]),
        "knots": rng.randint(3, 35),
        "metres": metres,
        "rain": rng.choice(["", "", "RA", "+SN", "-DZ" if metres <= 5000 else ""]),
        "cover": rng.choice(["FEW", "SCT", "BKN", "OVC"]),
        "feet": rng.choice(FEET),
    }


def coded(state, no_rain=""):
    direction = "VRB" if state["from"] is None else f"{state['from']:03d}"
    parts = [
        f"{direction}{state['knots']:02d}KT",
        f"{state['metres']:04d}",
        state["rain"] or no_rain,
    ]
    return " ".join([*filter(None, parts), f"{state['cover']}{state['feet'] // 100:03d}"])


def on_the_way(rng, old, new):
    """Each element somewhere between two states, at its own pace."""
    state = {name: rng.choice([old[name], new[name]]) for name in old}
    for name, steps in (("knots", range(40)), ("metres", METRES), ("feet", FEET)):
        low, high = sorted((old[name], new[name]))
        if name != "feet" or old["cover"] == new["cover"]:
            state[name] = rng.choice([step for step in steps if low <= step <= high])
    if old["cover"] != new["cover"]:
        side = rng.choice([old, new])
        state |= {"cover": side["cover"], "feet": side["feet"]}
    if old["from"] and new["from"]:
        veer = (new["from"] - old["from"] + 180) % 360 - 180
        state["from"] = (old["from"] + 10 * round(rng.random() * veer / 10)) % 360 or 360
    return state


def as_observed(rng, state):
    """With what a TAF leaves out: a layer below, that the next includes, and a little rain."""
    state = dict(state, knots=state["knots"] + rng.randint(0, 2))
    if not state["rain"] and state["metres"] > 5000 and rng.random() < 0.2:
        state["rain"] = "-RA"
    if state["from"] is None and rng.random() < 0.5:
        state["from"] = rng.randrange(10, 370, 10)
    *rest, layer = coded(state).split()
    if state["cover"] != "FEW" and state["feet"] not in (200, 2000):
        rest += [
            f"{lower}{state['feet'] // 100 - gap:03d}" for lower, gap in (("FEW", 2), ("SCT", 1))
        ]
    return " ".join([*rest, layer])


def simulated_day(rng, day):
    def stamp(hour, form="%d%H"):
        return f"{datetime(2024, 3, day) + timedelta(hours=hour):{form}}"

    state = any_weather(rng)
    taf, truth = [f"TAF XMPL {stamp(-1)}00Z {stamp(0)}/{stamp(24)} {coded(state)}"], [state] * 2
    while (hour := len(truth) // 2) < 24:
        hours = min(rng.randint(1, 4), 24 - hour)
        period, other = f"{stamp(hour)}/{stamp(hour + hours)}", any_weather(rng)
        kind = rng.choice(["FM", "BECMG", "TEMPO", "INTER", "PROB30", "PROB40 TEMPO"])
        if kind == "FM":
            taf.append(f"FM{stamp(hour)}00 {coded(other)}")
            truth, state = truth + [other] * 2 * hours, other
            continue
        taf.append(f"{kind} {period} {coded(other, 'NSW')}")
        if kind == "BECMG":
            truth += [on_the_way(rng, state, other) for _ in range(2 * hours)] + [other] * 2
            state = other
        else:
            count = rng.randint(0 if "PROB" in kind else 1, hours * (2 if kind == "PROB30" else 1))
            during = rng.sample(range(2 * hours), count)
            truth += [other if place in during else state for place in range(2 * hours)]
    reports = [
        f"METAR XMPL {stamp(place / 2, '%d%H%M')}Z {as_observed(rng, state)} 10/08 Q1013"
        for place, state in enumerate(truth[:48])
    ]
    return [" ".join(taf), *reports]


@pytest.mark.parametrize("seed", range(10))
def test_a_taf_that_describes_its_metars_by_todays_rules_is_always_right(verified, seed):
    rng = random.Random(seed)
    texts = [text for day in range(2, 18) for text in simulated_day(rng, day)]
    verdicts = verified(texts).verdicts
    assert list(verdicts["current"].accuracy.values()) == [1] * 6
    assert max(verdicts["paper"].accuracy[name] for name in ("speed", "visibility")) < 0.95
