"""EMOS on real ensembles, against published and independently computed figures."""

from pathlib import Path

import pytest

import postcast as pc

CONFIGS = Path(__file__).parents[2] / "configs"


def crps(result):
    rows = result.scores[result.scores.metric == "crps"]
    return dict(zip(rows.model, rows.value, strict=True)), set(rows.n)


def test_magdeburg(real_data):
    result = pc.compare(CONFIGS / "magdeburg.yaml", references=["raw"])
    scores, counts = crps(result)
    assert counts == {1170}
    assert scores["raw"] == pytest.approx(0.9170, abs=5e-5)
    assert scores["plain"] == pytest.approx(0.7750, abs=0.001)
    assert scores["rolling"] == pytest.approx(0.760, abs=0.003)
    found = [result.models["plain"].coefficients[name].item() for name in "abcd"]
    assert found == pytest.approx([0.433, 0.998, 1.413, 1.304], abs=0.003)


def test_hannover_gains_after_one_day_and_not_after_five(real_data):
    result = pc.compare(CONFIGS / "hannover.yaml", references=["raw"])
    raw, plain = (
        result.forecasts[name].crps(result.data.observation).mean(("time", "station")).values
        for name in ("raw", "plain")
    )
    assert plain == pytest.approx([0.626, 0.701, 0.772, 0.884, 0.999], abs=0.002)
    assert raw[-1] == pytest.approx(0.996, abs=5e-4)
    assert plain[0] < raw[0]
    assert plain[-1] > raw[-1]


def test_innsbruck_gives_the_scores_of_jordan_krueger_and_lerch(real_data):
    scores, _ = crps(pc.compare(CONFIGS / "innsbruck.yaml", references=["raw"]))
    assert scores == pytest.approx({"raw": 1.321, "normal": 0.876, "logistic": 0.875}, abs=5e-4)
