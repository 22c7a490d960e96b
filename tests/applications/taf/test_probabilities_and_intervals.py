import numpy as np
import pytest

from postcast.applications.taf.intervals import interval

FAIR = "18010KT 9999 SCT030"


def test_prob30_that_comes_true_once_in_four_has_the_brier_score_by_hand(verified, metars):
    groups = " ".join(f"PROB30 10{hour}/10{hour + 1} 18010KT 0800 FG" for hour in range(12, 16))
    # Thicker fog counts, and mist does not.
    changes = {12.5: "18010KT 0100 FG SCT030", 14: "18010KT 3000 BR SCT030"}
    taf = f"TAF XMPL 101100Z 1012/1018 {FAIR} {groups} PROB40 1016/1018 RA"
    scores = verified([taf, *metars(12, 18, FAIR, changes)]).probabilities
    scores = scores[scores["element"] != "whole_group"]
    assert scores[["probability", "element", "groups", "happened"]].values.tolist() == [
        [0.3, "visibility", 4, 1],
        [0.4, "precipitation", 1, 0],
    ]
    assert scores["brier"].tolist() == pytest.approx([(0.49 + 3 * 0.09) / 4, 0.16])


def test_each_hour_enters_the_category_table_of_its_lead(verified, metars):
    fog = dict.fromkeys((15, 15.5), "18010KT 0100 FG SCT030")
    result = verified([f"TAF XMPL 101100Z 1012/1018 {FAIR}", *metars(12, 18, FAIR, fog)])
    parts = result.tables[0].by_lead()
    hours = {lead: (own.counts.sum(), own.counts[-1, 0]) for lead, own in parts.items()}
    assert hours == {"0–3 h": (2, 0), "3–6 h": (3, 1), "6–12 h": (1, 0)}


def test_intervals_hold_the_truth_although_a_days_cases_go_together():
    rng, held = np.random.default_rng(0), 0
    for _ in range(100):
        right = rng.binomial(200, rng.beta(7, 3, 40))
        low, high = interval(np.column_stack([right, 0 * right + 200]), lambda s: s[:, 0] / s[:, 1])
        held += low <= 0.7 <= high
        assert high - low < 0.25
    assert held >= 90
