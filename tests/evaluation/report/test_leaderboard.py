import postcast as pc
from postcast.evaluation.report.leaderboard import outcome
from tests import cases


def test_a_model_that_removes_a_bias_is_called_better_and_the_raw_forecast_worse():
    result = pc.compare(cases.ensemble(days=200), test_from="2020-04-01", models=["emos"])
    assert outcome(result.difference("emos", "raw")) == "better"
    assert outcome(result.difference("raw", "emos")) == "worse"
