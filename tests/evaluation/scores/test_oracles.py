"""Each score beside the same score in `scores`, scoringrules, scikit-learn or SciPy."""

import numpy as np
import pytest
import scores as bom
import scoringrules as rules
import xarray as xr
from scipy import integrate, stats
from sklearn import calibration, metrics

from postcast import Forecast
from postcast.evaluation import scores


def same(ours, theirs):
    np.testing.assert_allclose(np.asarray(ours), np.asarray(theirs), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("bias", "additive_bias"), ("mae", "mae"), ("mse", "mse"), ("rmse", "rmse")],
)
@pytest.mark.parametrize("keep", [(), ["time"]])
def test_errors_equal_those_of_scores(sample, ours, theirs, keep):
    pair, weights = (sample.value, sample.observed), sample.weights
    expected = getattr(bom.continuous, theirs)(*pair, weights=weights, preserve_dims=keep or None)
    same(getattr(scores, ours)(*pair, weights=weights, keep=keep), expected)


def test_correlations_equal_numpys_weighted_covariance(sample):
    def pearson(x, y):
        cov = np.cov(sample.flat(x), sample.flat(y), aweights=sample.w)
        return cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1])

    x, y, weights = sample.value, sample.observed, sample.weights
    climate = xr.DataArray([1.0, -2.0, 0.0, 3.0], {"station": list("abcd")})
    same(scores.correlation(x, y, weights=weights), pearson(x, y))
    same(
        scores.anomaly_correlation(x, y, climate, weights=weights),
        pearson(x - climate, y - climate),
    )
    same(scores.correlation(x, y), bom.continuous.correlation.pearsonr(x, y))
    maps = xr.corr(x, y, "station", weights).where((x + y).count("station") > 2)
    same(scores.spatial_correlation(x, y, weights=weights), maps.mean())


def test_skill_of_the_mse_over_the_mean_is_r_squared(sample):
    x, y = sample.flat(sample.value), sample.flat(sample.observed)
    mean = xr.DataArray(np.average(y, weights=sample.w))
    cases = [scores.mse(each, sample.observed, keep="all") for each in (sample.value, mean)]
    same(
        scores.skill_score(*cases, weights=sample.weights),
        metrics.r2_score(y, x, sample_weight=sample.w),
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("hit_rate", "hit_rate"),
        ("false_alarm_rate", "false_alarm_rate"),
        ("false_alarm_ratio", "false_alarm_ratio"),
        ("frequency_bias", "frequency_bias"),
        ("accuracy", "accuracy"),
        ("critical_success_index", "critical_success_index"),
        ("equitable_threat_score", "equitable_threat_score"),
        ("hanssen_kuipers", "peirce_skill_score"),
        ("heidke", "heidke_skill_score"),
    ],
)
def test_table_scores_equal_those_of_scores(sample, ours, theirs):
    events = scores.event(sample.value, 0.5), sample.happened
    table = bom.categorical.BinaryContingencyManager(*events).transform(preserve_dims=["station"])
    own = scores.contingency_table(sample.value, sample.observed, 0.5, keep="station")
    same(getattr(scores, ours)(own), getattr(table, theirs)())


def test_a_weighted_table_and_its_heidke_score_equal_scikit_learns(sample):
    edges = [-0.5, 0.3, 1.0]
    x, y = (np.digitize(sample.flat(a), edges) for a in (sample.value, sample.observed))
    table = scores.contingency_table(sample.value, sample.observed, edges, weights=sample.weights)
    same(table, metrics.confusion_matrix(y, x, sample_weight=sample.w).T)
    same(scores.heidke(table), metrics.cohen_kappa_score(y, x, sample_weight=sample.w))
    same(scores.accuracy(table), metrics.accuracy_score(y, x, sample_weight=sample.w))


def test_brier_and_roc_equal_scikit_learns(sample):
    pair, weights = (sample.probability, sample.happened), sample.weights
    p, o = map(sample.flat, pair)
    weighted = {"sample_weight": sample.w}
    same(scores.brier_score(*pair, weights=weights), metrics.brier_score_loss(o, p, **weighted))
    same(
        scores.brier_score(*pair, weights=weights),
        bom.probability.brier_score(*pair, weights=weights),
    )
    same(scores.brier_skill_score(*pair, weights=weights), metrics.r2_score(o, p, **weighted))
    area = metrics.roc_auc_score(o, p, **weighted)
    same(scores.roc_area(*pair, weights=weights), area)
    same(scores.roc_skill_area(*pair, weights=weights), 2 * area - 1)
    alarms, hits, cutoffs = metrics.roc_curve(o, p, drop_intermediate=False, **weighted)
    curve = scores.roc_curve(*pair, cutoffs, weights=weights)
    same([curve.false_alarm_rate, curve.hit_rate], [alarms, hits])


def test_roc_area_by_station_equals_each_station_alone(sample):
    p, o = (a.sel(station="c") for a in (sample.probability, sample.happened))
    known = (p + o).notnull()
    areas = scores.roc_area(sample.probability, sample.happened, keep="station")
    same(areas.sel(station="c"), metrics.roc_auc_score(o[known], p[known]))


def test_the_reliability_curve_equals_scikit_learns(sample):
    pair = sample.probability, sample.happened
    frequency, stated = calibration.calibration_curve(*map(sample.flat, pair[::-1]), n_bins=5)
    curve = scores.reliability_curve(*pair, 5).dropna("bin")
    same([curve.frequency, curve.probability], [frequency, stated])


@pytest.mark.parametrize(("fair", "method"), [(False, "ecdf"), (True, "fair")])
def test_ensemble_crps_equals_that_of_scores_with_members_missing(sample, fair, method):
    members = sample.members.where((sample.members.time % 5 > 0) | (sample.members.member > 1))
    pair, weights = (members, sample.observed), sample.weights
    expected = bom.probability.crps_for_ensemble(*pair, "member", method=method, weights=weights)
    same(scores.crps(*pair, fair=fair, weights=weights), expected)


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_threshold_weighted_crps_equals_that_of_scores(sample, tail):
    pair, how = (sample.members, sample.observed), {"tail": tail, "weights": sample.weights}
    expected = bom.probability.tail_tw_crps_for_ensemble(*pair, "member", 0.4, **how)
    same(scores.threshold_weighted_crps(*pair, 0.4, **how), expected)


@pytest.mark.parametrize(
    ("family", "parameters", "cdf", "tolerance"),
    [
        ("normal", {"loc": 1, "scale": 2}, stats.norm(1, 2).cdf, 1e-9),
        (
            "censored-logistic",
            {"loc": 1, "scale": 2},
            lambda x: stats.logistic(1, 2).cdf(x) * (x >= 0),
            1e-9,
        ),
        ("truncated-normal", {"loc": 1, "scale": 2}, stats.truncnorm(-0.5, np.inf, 1, 2).cdf, 1e-6),
        ("gumbel", {"loc": 1, "scale": 2}, stats.gumbel_r(1, 2).cdf, 1e-6),
    ],
)
@pytest.mark.parametrize(("threshold", "y"), [(-1.0, 0.5), (2.0, 0.5), (2.0, 6.0)])
def test_threshold_weighted_crps_is_the_integral(family, parameters, cdf, tolerance, threshold, y):
    forecast = Forecast.parametric(
        family, **{k: xr.DataArray([float(v)], dims="time") for k, v in parameters.items()}
    )
    low = integrate.quad(
        lambda x: cdf(x) ** 2,
        max(threshold, -1 if family in ("normal", "gumbel") else 0),
        max(y, threshold),
    )
    high = integrate.quad(lambda x: (1 - cdf(x)) ** 2, max(y, threshold), 80)
    score = scores.threshold_weighted_crps(forecast, xr.DataArray([y], dims="time"), threshold)
    assert score == pytest.approx(low[0] + high[0], rel=tolerance)


def test_normal_scores_and_rps_equal_scoringrules(sample):
    forecast = Forecast.parametric("normal", loc=sample.value, scale=0.8)
    x, y, how = sample.flat(sample.value), sample.flat(sample.observed), {"weights": sample.weights}

    def mean(cases):
        return np.average(cases, weights=sample.w)

    same(
        scores.crps(forecast, sample.observed, **how),
        mean(rules.crps_normal(y, x, 0.8, backend="numpy")),
    )
    same(
        scores.log_score(forecast, sample.observed, **how),
        mean(rules.logs_normal(y, x, 0.8, backend="numpy")),
    )
    shares = np.diff(stats.norm(x[:, None], 0.8).cdf([-np.inf, -0.5, 0.5, np.inf]))
    expected = rules.rps_score(np.digitize(y, [-0.5, 0.5]) + 1, shares, backend="numpy")
    same(
        scores.ranked_probability_score(forecast, sample.observed, [-0.5, 0.5], **how),
        mean(expected),
    )


def test_energy_and_variogram_scores_equal_scoringrules_on_the_sites_present(sample):
    members, observed = sample.members[:12], sample.observed[:12]
    pairs = np.random.default_rng(0).random((4, 4))
    expected = []
    for x, y in zip(members.values, observed.values, strict=True):
        has = np.isfinite(y + x[:, 0])
        case = y[has], x[has].T
        expected.append(
            [
                rules.es_ensemble(*case, backend="numpy"),
                rules.es_ensemble(*case, estimator="fair", backend="numpy"),
                rules.vs_ensemble(*case, p=0.5, backend="numpy"),
                rules.vs_ensemble(*case, w=pairs[has][:, has], p=1.0, backend="numpy"),
            ]
        )
    how = {"weights": xr.DataArray(np.arange(12.0), dims="time")}
    ours = [
        scores.energy_score(members, observed, **how),
        scores.energy_score(members, observed, fair=True, **how),
        scores.variogram_score(members, observed, **how),
        scores.variogram_score(members, observed, order=1, pair_weights=pairs, **how),
    ]
    same(ours, np.average(expected, axis=0, weights=np.arange(12)))


@pytest.mark.filterwarnings("ignore:A least one NaN")
@pytest.mark.parametrize("horizon", [1, 3])
def test_diebold_mariano_equals_that_of_scores(sample, horizon):
    first, second = (abs(x - sample.observed) for x in (sample.value, sample.members[..., 0]))
    gaps = (first - second).assign_coords(h=("station", [horizon] * 4))
    expected = bom.stats.statistical_tests.diebold_mariano(
        gaps, "station", "h", method="HLN", statistic_distribution="t"
    )
    test = scores.diebold_mariano(first, second, horizon, keep="station")
    same(test.statistic, expected.dm_test_stat)
    same(test.p_value, 2 * np.minimum(expected.confidence_gt_0, 1 - expected.confidence_gt_0))


@pytest.mark.filterwarnings("ignore:Encountered a NaN")
def test_the_rank_histogram_without_ties_equals_that_of_scores(sample):
    pair, weights = (sample.members, sample.observed), sample.weights
    same(
        scores.rank_histogram(*pair, weights=weights),
        bom.probability.rank_histogram(*pair, "member", weights=weights),
    )
