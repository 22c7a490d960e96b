import warnings

import numpy as np
import pandas as pd
import pytest
import scoringrules as rules
import xarray as xr
from sklearn import metrics

import postcast as pc
from postcast import Forecast, Model, PostcastError, PostcastWarning
from postcast.evaluation import scores
from postcast.evaluation.comparing.tallies import scan
from tests import cases

SPLIT = {"test_from": "2020-03-10"}


class Made(Model):
    """Forecasts with a function of the cases."""

    method = "made"

    def __init__(self, function, **options):
        super().__init__(**options)
        self.function = function

    def _fit(self, data, network):
        return xr.Dataset()

    def _predict(self, data, past):
        return self.function(data)


def normal(shift=-1.0, scale=1.2):
    return Made(
        lambda d: Forecast.parametric("normal", loc=d.forecast.mean("member") + shift, scale=scale)
    )


def categories(edges):
    def forecast(data):
        below = normal().function(data).cdf(edges.rename(edge="category"))
        return Forecast.categorical(
            below.pad(category=1, constant_values=(0, 1)).diff("category"), edges
        )

    return Made(forecast)


@pytest.fixture(scope="module")
def data():
    """With missing members, forecasts and observations."""
    data, rng = cases.ensemble(), np.random.default_rng(3)
    data["forecast"] = data.forecast.where(rng.random(data.forecast.shape) > 0.05)
    data["observation"] = data.observation.where(rng.random(data.observation.shape) > 0.05)
    data["forecast"][100:103, :, 0] = np.nan
    return data


@pytest.fixture(scope="module")
def result(data):
    return pc.compare(data, models={"normal": normal()}, thresholds=[12, 14.5], **SPLIT)


@pytest.fixture(scope="module")
def observed(data):
    """On the common cases."""
    tested = data.time + data.lead >= np.datetime64(SPLIT["test_from"])
    return data.observation.where(tested & data.forecast.notnull().any("member"))


@pytest.mark.parametrize("model", ["raw", "normal", "climatology", "persistence"])
def test_the_sums_give_what_the_score_functions_give_case_by_case(result, data, observed, model):
    forecast, climate = result.forecasts[model], result.forecasts["climatology"]
    pair = forecast, observed
    event = forecast.exceedance(12.0), scores.event(observed, 12)
    # Training ends at the issue time of the first test case, three days before it is valid.
    past = data.observation.where(data.time + data.lead <= np.datetime64("2020-03-07"))
    table = scores.contingency_table(scores.event(event[0], 0.5), event[1])
    category = (forecast.exceedance([12, 14.5]) > 0.5).sum("threshold")
    expected = {
        "crps": scores.crps(*pair),
        "crpss": 1 - scores.crps(*pair) / scores.crps(climate, observed),
        "crpss_raw": 1 - scores.crps(*pair) / scores.crps(data.forecast, observed),
        **{name: getattr(scores, name)(*pair) for name in ("mae", "mse", "rmse", "bias")},
        "rmsss": 1 - scores.rmse(*pair) / scores.rmse(climate, observed),
        "correlation": scores.correlation(*pair),
        "spatial_correlation": scores.spatial_correlation(*pair),
        "leps": scores.leps(*pair, climate),
        "rps": scores.ranked_probability_score(*pair, [12, 14.5]),
        "gerrity": scores.gerrity(
            scores.contingency_table(12 + 2 * category, observed, [12, 14.5])
        ),
        "twcrps>14.5": scores.threshold_weighted_crps(*pair, 14.5),
        "brier>12": scores.brier_score(*event),
        "bss>12": scores.brier_skill_score(*event, scores.event(past, 12).mean(("time", "lead"))),
        "reliability>12": scores.brier_decomposition(*event).reliability,
        "resolution>12": scores.brier_decomposition(*event).resolution,
        "ets>12": scores.equitable_threat_score(table),
        "false_alarm_ratio>12": scores.false_alarm_ratio(table),
    }
    if model != "climatology":
        expected["anomaly_correlation"] = scores.anomaly_correlation(*pair, climate)
    if model != "persistence":
        expected |= {f"{k}_80": v for k, v in scores.interval_scores(*pair, 0.8).items()}
        expected["spread_error_ratio"] = scores.spread_and_error(*pair)["ratio"]
    ours = {metric: result.score(model, metric) for metric in expected}
    assert ours == pytest.approx(
        {metric: float(value) for metric, value in expected.items()}, abs=1e-10
    )


def test_scores_equal_those_of_other_libraries(result, data, observed):
    common = observed.notnull().values
    y, mean = observed.values[common], data.forecast.mean("member").values[common] - 1
    assert set(result.scores.n) == {common.sum()}
    assert result.score("normal") == pytest.approx(
        rules.crps_normal(y, mean, 1.2, backend="numpy").mean()
    )
    assert result.score("normal", "log_score") == pytest.approx(
        rules.logs_normal(y, mean, 1.2, backend="numpy").mean()
    )
    assert result.score("normal", "roc_area>12") == pytest.approx(
        metrics.roc_auc_score(y > 12, mean), abs=1e-3
    )


def test_breakdowns_and_joint_scores_equal_those_of_the_cases(result, data, observed):
    crps = result.forecasts["normal"].crps(observed)
    by = {group: result.by(group).sel(model="normal") for group in ("lead", "site", "season")}
    np.testing.assert_allclose(by["lead"], crps.mean(("time", "station")))
    np.testing.assert_allclose(by["site"], crps.mean(("time", "lead")))
    np.testing.assert_allclose(by["season"], [np.nan, crps.mean(), np.nan, np.nan])
    assert result.score("raw", "energy_score") == pytest.approx(
        scores.energy_score(data.forecast, observed).item()
    )


def test_a_score_appears_only_for_the_forecasts_that_it_applies_to(result):
    assert list(result.scores) == ["model", "metric", "value", "low", "high", "n"]
    has = result.scores.groupby("metric").model.agg(set)
    assert has["log_score"] == {"normal"}
    assert has["coverage_90"] == {"raw", "normal", "climatology"}
    assert result.scores.eval("low <= value <= high").all()


def test_lost_cases_are_counted_for_each_model(result, data):
    lost = int(data.observation[100:103, :, 0].count())
    assert result.board.coverage["lost"].to_dict() == {
        "raw": lost,
        "normal": lost,
        "climatology": 0,
        "persistence": 0,
    }


@pytest.mark.parametrize("form", ["small blocks", "chunks", "chunked grid"])
def test_any_cut_into_blocks_gives_the_same_scores_and_histograms(result, data, form, monkeypatch):
    if form == "small blocks":
        monkeypatch.setattr(scan, "_BLOCK_CASES", 200)
    elif form == "chunks":
        data = data.chunk(time=100, station=3)
    else:
        data = cases.as_grid(data).chunk(lat=1)
    other = pc.compare(data, models={"normal": normal()}, thresholds=[12, 14.5], **SPLIT)
    # The sites of a grid have other labels, which break the ties of ECC.
    same = ~result.scores.metric.isin(["energy_score", "variogram_score"] if "grid" in form else [])
    pd.testing.assert_frame_equal(other.scores[same], result.scores[same], atol=1e-10)
    np.testing.assert_array_equal(*(r.board.tally.whole("raw", "pit") for r in (other, result)))


def test_the_climatology_is_that_of_the_model_at_every_time():
    data = cases.ensemble(days=500, stations=2)
    result = pc.compare(data, test_from="2021-01-20", references=["climatology"])
    forecast = result.forecasts["climatology"]
    direct = result.models["climatology"].predict(data, times=forecast.parameters.time[3:])
    np.testing.assert_array_equal(forecast.parameters.members[3:], direct.parameters.members)
    assert result.score("climatology") == pytest.approx(
        forecast.crps(data.observation).mean().item()
    )


def test_a_new_station_costs_no_case_for_want_of_persistence(data):
    late = data.assign(
        observation=data.observation.where((data.station != "s01") | (data.time > data.time[90]))
    )
    counts = [
        pc.compare(late, models={"m": normal()}, **SPLIT, **more).board.cases
        for more in ({}, {"references": []})
    ]
    assert counts[0] == counts[1]


def test_a_reference_that_covers_little_is_left_out_with_a_warning(data):
    sparse = data.assign(forecast=data.forecast.where(data.station == "s01"))
    with pytest.warns(PostcastWarning, match="reference raw is left out"):
        result = pc.compare(sparse, models={"mine": "climatology"}, **SPLIT)
    assert "raw" not in set(result.scores.model)
    assert result.by("site", "n").all()


def test_a_model_that_covers_little_or_nothing_is_named(data):
    def only(station):
        return Made(lambda d: normal().function(d).where(d.station == station))

    with pytest.warns(PostcastWarning, match="Only .* picky has no forecast"):
        pc.compare(data, models={"picky": only("s01")}, references=[], **SPLIT)
    with pytest.raises(PostcastError, match="covered by every model: idle has no forecast"):
        pc.compare(data, models={"idle": only("none")}, references=[], **SPLIT)


def test_every_model_is_checked_before_any_is_fitted(data):
    models = {"first": Made(lambda _: pytest.fail("ran")), "second": {"method": "emos", "windw": 4}}
    with pytest.raises(PostcastError, match=r"models.second: .*did you mean 'window'"):
        pc.compare(data, models=models, **SPLIT)


def test_the_longest_delay_ends_everyones_training(data):
    slow = Made(normal().function, delay="5d")
    result = pc.compare(data, models={"quick": normal(), "slow": slow}, references=[], **SPLIT)
    assert result.models["quick"].training.end == np.datetime64("2020-03-02")
    assert slow._fitted is None


def test_a_lead_of_zero_is_no_leak():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = pc.compare(cases.ensemble(leads=(0, 48)), models={"m": normal()}, **SPLIT)
    assert result.models["m"].training.end < np.datetime64("2020-03-08")


def test_a_leak_in_a_holdout_stops_the_comparison(data):
    class Cheat(Made):
        def fit(self, _):
            return super().fit(data)

    with pytest.raises(RuntimeError, match="cheat breaks the as-of rule"):
        pc.compare(data, models={"cheat": Cheat(normal().function)}, **SPLIT)


def test_cross_validation_tests_every_case_once_and_says_so(data):
    result = pc.compare(data, models={"m": normal()}, folds=3, references=["raw"])
    expected = normal().function(data).crps(data.observation)
    assert result.board.cases == expected.count()
    assert result.score("m") == pytest.approx(expected.mean().item())
    xr.testing.assert_allclose(result.forecasts["m"].crps(data.observation), expected)
    assert "cross-validated" in result.headline


def test_a_categorical_forecast_is_ranked_on_its_edges(data, result):
    edges = xr.DataArray([12.0], dims="edge")
    mixed = pc.compare(
        data,
        models={"bins": categories(edges), "wide": normal(scale=5)},
        thresholds=[12, 14.5],
        **SPLIT,
    )
    assert mixed.headline.startswith("bins has the lowest Brier score for values above 12")
    assert mixed.score("bins", "bss>12") == pytest.approx(result.score("normal", "bss>12"))
    assert all(m.endswith(">12") for m in mixed.scores.query("model == 'bins'").metric)


def test_edges_that_differ_by_site_become_events_for_all(data):
    edges = xr.DataArray(
        np.arange(4)[:, None] / 2 + [11, 13], {"station": data.station}, ("station", "edge")
    )
    result = pc.compare(data, models={"bins": categories(edges), "normal": normal()}, **SPLIT)
    assert result.board.metric == "rps"
    assert result.score("bins", "brier>edge2") == pytest.approx(
        result.score("normal", "brier>edge2")
    )


def test_the_headline_admits_that_nothing_beats_raw(data):
    headline = pc.compare(
        data, models={"bad": normal(shift=2)}, references=["raw"], **SPLIT
    ).headline
    assert headline.startswith("No model beats raw")
    assert "worse, a significant difference" in headline


def test_a_copy_of_raw_does_not_beat_it(data):
    result = pc.compare(data, models={"copy": Made(Forecast.raw)}, references=["raw"], **SPLIT)
    assert result.winner == "raw"
    assert result.difference("copy", "raw").p_value == 1


def test_the_headline_names_a_lead_at_which_the_winner_loses(data):
    def uneven(cases):
        shift = xr.DataArray([-1, 0.1], {"lead": cases.lead})
        return Forecast.ensemble(cases.forecast + shift)

    result = pc.compare(data, models={"m": Made(uneven)}, references=["raw"], **SPLIT)
    assert result.winner == "m"
    assert "m does not beat raw at 72 h (" in result.headline


def test_a_single_precision_value_on_a_threshold_is_not_above_it(data):
    tenth = (0 * data + 0.1).astype("float32")
    result = pc.compare(tenth, thresholds=[0.1], references=["raw"], **SPLIT)
    for metric in ("base_rate", "brier", "brier_reference"):
        assert result.score("raw", f"{metric}>0.1") == 0


def test_a_lead_seen_on_two_days_gets_no_test(data):
    rare = data.observation.where((data.lead == data.lead[0]) | (data.time > data.time[-3]))
    result = pc.compare(
        data.assign(observation=rare), models={"m": normal()}, references=["raw"], **SPLIT
    )
    assert [np.isnan(result.board.difference("m", "raw", lead=i).p_value) for i in (0, 1)] == [
        False,
        True,
    ]


def test_a_few_days_give_no_interval_and_no_claim(data):
    result = pc.compare(data, models={"m": normal()}, test_from="2020-04-30", references=["raw"])
    assert result.scores.low.isna().all()
    assert "too few days" in result.headline


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "no test period"),
        ({"test_from": "2031"}, "nothing to test on"),
        ({**SPLIT, "models": {"raw": "emos"}}, "taken by the uncorrected"),
        ({**SPLIT, "treshold": 1}, "did you mean 'thresholds'"),
        ({**SPLIT, "drop_zero_spread": True}, "apply it to the Dataset"),
    ],
)
def test_a_mistake_is_named(data, keys, message):
    with pytest.raises(PostcastError, match=message):
        pc.compare(data, **keys)


def test_persistence_winning_at_an_unstated_lead_is_flagged():
    data = cases.ensemble(days=80, stations=1, leads=[0]).isel(lead=0, drop=True)
    data["forecast"] = data.forecast + 30
    with pytest.warns(PostcastWarning, match="persistence wins, but check the lead"):
        result = pc.compare(data, references=["raw", "persistence"], **SPLIT)
    assert "The lead is 0" in result.notices[0]


def test_a_vast_climatology_of_chunked_data_is_left_out_with_a_notice(monkeypatch):
    monkeypatch.setattr("postcast.evaluation.comparing.references._CHUNKED_BYTES", 1000)
    data, keys = cases.ensemble(), {"models": {"emos": "emos"}, "test_from": "2020-04-01"}
    chunked, whole = (pc.compare(each, **keys) for each in (data.chunk(station=2), data))
    assert set(whole.forecasts) - set(chunked.forecasts) == {"climatology"}
    assert "list it under `models`" in chunked.notices[0]
    assert chunked.score("emos", "crps") == pytest.approx(whole.score("emos", "crps"))
