"""Identities, hand calculations, and the worked examples of the sources."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from postcast import Forecast
from postcast.evaluation import scores


def series(values):
    return xr.DataArray(np.asarray(values, float), dims="time")


@given(
    st.lists(st.tuples(st.floats(0, 1), st.booleans()), min_size=1, max_size=30), st.integers(1, 12)
)
def test_the_brier_terms_sum_to_the_score(cases, bins):
    p, o = np.transpose(cases)
    terms = scores.brier_decomposition(series(p), series(o), bins)
    total = terms.reliability - terms.resolution + terms.uncertainty
    assert total == pytest.approx(np.mean((p - o) ** 2), abs=1e-12)


def test_one_probability_to_a_bin_gives_murphys_terms():
    # Forecasts of 0.2 verify once in four, and those of 0.9 five times in six.
    p, o = series([0.2] * 4 + [0.9] * 6), series([1, 0, 0, 0, 1, 1, 1, 1, 1, 0])
    terms = scores.brier_decomposition(p, o)
    assert terms.reliability == pytest.approx(0.4 * 0.05**2 + 0.6 * (0.9 - 5 / 6) ** 2)
    assert terms.resolution == pytest.approx(0.4 * (0.25 - 0.6) ** 2 + 0.6 * (5 / 6 - 0.6) ** 2)
    assert terms.uncertainty == pytest.approx(0.24)
    assert terms.skill == pytest.approx(float(terms.reliability_skill + terms.resolution_skill - 1))


def test_the_value_at_the_base_rate_is_the_hanssen_kuipers_score(sample):
    pair, how = (sample.probability, sample.happened), {"weights": sample.weights}
    rate = np.average(sample.flat(sample.happened), weights=sample.w)
    cutoffs = [0.1, 0.4, 0.8]
    worth = scores.economic_value(*pair, [rate], cutoffs, **how).squeeze()
    expected = [
        scores.hanssen_kuipers(scores.contingency_table(scores.event(pair[0], c), pair[1], **how))
        for c in cutoffs
    ]
    np.testing.assert_allclose(worth.value, expected, rtol=1e-12)
    assert worth.envelope == pytest.approx(max(expected))


def test_value_is_the_share_of_the_possible_saving():
    # Protection costs 1 against a loss of 4. Never acting costs 8, a perfect forecast 2, and
    # these warnings 2 for protection and 4 for the miss.
    warned, happened = series([1, 1, 0, *[0] * 7]), series([1, 0, 1, *[0] * 7])
    assert scores.economic_value(warned, happened, [0.25], [0.5]).value.item() == pytest.approx(
        2 / 6
    )


def test_brier_skill_cannot_tell_a_useful_warning_of_a_rare_event_from_silence():
    """Example 7.1 of Gutiérrez et al. (2004)."""
    happened, silent, useful = np.zeros((3, 1000))
    happened[:3], useful[1:5] = 1, 1
    for p in (silent, useful):
        assert scores.brier_score(series(p), series(happened)) == pytest.approx(0.003)
        assert scores.brier_skill_score(series(p), series(happened)) == pytest.approx(
            -0.003 / 0.997
        )
    tables = [scores.contingency_table(series(p), series(happened)) for p in (silent, useful)]
    assert [scores.hanssen_kuipers(t) for t in tables] == pytest.approx([0, 2 / 3 - 2 / 997])


@given(st.lists(st.integers(1, 50), min_size=16, max_size=16))
def test_gerrity_equals_its_scoring_matrix(counts):
    table = np.reshape(counts, (4, 4)) / sum(counts)
    below = table.sum(axis=0).cumsum()[:-1]
    odds = (1 - below) / below
    matrix = [
        [
            ((1 / odds[: min(i, j)]).sum() - abs(i - j) + odds[max(i, j) :].sum()) / 3
            for j in range(4)
        ]
        for i in range(4)
    ]
    assert scores.gerrity(table) == pytest.approx((table * matrix).sum(), abs=1e-12)


def test_gerrity_leaves_out_a_category_that_was_never_observed():
    assert scores.gerrity([[8, 1, 0], [2, 3, 0], [0, 0, 0]]) == pytest.approx(3 / 4 - 2 / 10)


def test_leps_counts_the_observations_between_forecast_and_outcome():
    assert scores.leps(series([3.5, 2, 0, 4]), series([1, 2, 3, 4])) == pytest.approx((2 + 3) / 16)


def test_ties_flatten_the_rank_histogram_of_a_dry_ensemble():
    dry = xr.DataArray(np.zeros((4000, 3)), dims=("time", "member"))
    np.testing.assert_allclose(scores.rank_histogram(dry, series(np.zeros(4000))), 0.25, atol=0.03)


def test_a_calibrated_forecast_covers_its_level_and_has_the_spread_of_its_error():
    rng = np.random.default_rng(0)
    sd = series(rng.uniform(0.5, 2, 20_000))
    forecast, y = Forecast.parametric("normal", loc=0 * sd, scale=sd), sd * rng.normal(size=20_000)
    interval = scores.interval_scores(forecast, y, 0.8)
    assert interval.coverage == pytest.approx(0.8, abs=0.01)
    assert interval.width == pytest.approx(2 * 1.281552 * sd.mean().item())
    assert scores.spread_and_error(forecast, y)["ratio"] == pytest.approx(1, abs=0.02)
    np.testing.assert_allclose(scores.pit_histogram(forecast, y), 0.1, atol=0.01)


def test_the_energy_score_of_one_site_is_its_crps(sample):
    pair = sample.members[:, :1], sample.observed[:, :1]
    assert scores.energy_score(*pair) == pytest.approx(scores.crps(*pair).item())


def test_a_member_with_a_gap_is_left_out_of_a_scenario():
    members = xr.DataArray([[3.0, 4.0], [np.nan, 9.0]], dims=("member", "station"))
    assert scores.energy_score(members, xr.DataArray([0.0, 0.0], dims="station")) == 5


# Gutiérrez Fernández (2018), tables 3.1 and 3.2: CRPS, absolute error and log score.
TABLES = {
    "normal": {
        "normal": (1.7432, 2.4508, 2.5386),
        "gumbel": (1.7612, 2.5446, 2.6958),
        "true": (1.7406, 2.4363, 2.5390),
    },
    "gumbel": {
        "normal": (2.1966, 2.9874, 2.7919),
        "gumbel": (2.1424, 2.9831, 2.7154),
        "true": (2.1217, 2.9784, 2.7095),
    },
}


@pytest.mark.parametrize("truth", TABLES)
def test_the_normal_and_gumbel_tables_lie_within_sampling_error(truth):
    """The tables come from one run of 300 training and 1,000 test values; this makes 100."""
    rng, dims = np.random.default_rng(0), ("run", "time")
    centre = xr.DataArray(rng.normal(25, 1, (100, 1300)), dims=dims)
    loc = centre - 3 * np.euler_gamma * (truth == "gumbel")
    values = loc + getattr(rng, truth)(0, 3, loc.shape)
    past, observed = values[:, :300], values[:, 300:]
    mean, sd = (s.broadcast_like(observed) for s in (past.mean("time"), past.std("time", ddof=1)))
    scale = sd * np.sqrt(6) / np.pi
    forecasts = {
        "normal": Forecast.parametric("normal", loc=mean, scale=sd),
        "gumbel": Forecast.parametric("gumbel", loc=mean - np.euler_gamma * scale, scale=scale),
        "true": Forecast.parametric(truth, loc=loc[:, 300:], scale=3.0),
    }
    for name, forecast in forecasts.items():
        for score, published in zip(
            (scores.crps, scores.mae, scores.log_score), TABLES[truth][name], strict=True
        ):
            runs = score(forecast, observed, keep="run")
            assert abs(published - runs.mean()) < 2.5 * runs.std(), (name, score.__name__)
