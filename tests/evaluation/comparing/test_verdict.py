import postcast as pc
from tests import cases


def test_the_headline_names_the_models_that_cannot_be_told_from_the_winner():
    same = {name: {"method": "emos"} for name in "abc"}
    result = pc.compare(cases.ensemble(days=200), test_from="2020-04-01", models=same)
    assert (result.winner, result.ties) == ("a", ["b", "c"])
    assert "cannot tell a from b or c" in result.headline


def test_a_raw_forecast_worse_than_climatology_is_not_the_only_yardstick():
    data = cases.ensemble(days=500)
    data["forecast"].values += 3
    result = pc.compare(data, test_from="2021-02-01", models=["emos"])
    gain = 100 * (1 - result.score("emos") / result.score("climatology"))
    assert f"against that, emos is {gain:.0f} % better" in result.headline


def test_a_tenfold_gain_is_significant_though_the_loser_drifts_with_the_season():
    result = pc.compare(pc.simulate(days=200), test_from="2019-06-01", models=["emos"])
    gap = result.difference("emos", "climatology")
    assert result.score("climatology") > 9 * result.score("emos")
    assert gap.significant and gap.low < gap.value < gap.high < 0
