import numpy as np
import pytest
import torch
from scipy import stats
from sklearn.decomposition import TruncatedSVD

from postcast.applications.waves.regional.distortion import Distortion, Objective, Targets
from postcast.applications.waves.regional.extremes import supported_factor
from postcast.applications.waves.regional.modes import bridge_gaps, decompose
from postcast.applications.waves.regional.settings import SpatialSettings
from postcast.applications.waves.regional.spatial import fit_region
from postcast.errors import PostcastError
from postcast.models.directional_qq.sectors import LEVELS, Quantiles

ANGLE = np.radians(np.arange(32) * 11.25)


def fields(nodes=20):
    noise = np.random.default_rng(0).normal(size=(3, nodes, 32))
    place = np.linspace(-1, 1, nodes)[:, None]
    wave = 1 + 0.2 * place + 0.2 * place * np.cos(ANGLE) + 0.01 * noise
    return wave * np.array([1.0, 0.5, 0.05])[:, None, None]


def quantiles(mu, psi, xi, count):
    values = stats.genextreme.ppf(LEVELS, -xi[..., None], mu[..., None], psi[..., None])
    count = np.broadcast_to(count, mu.shape)
    return Quantiles(np.where(count[..., None] * (1 - LEVELS) > 5, values, np.nan), count)


def region(factor, nodes=20, count=2000, **options):
    mu, psi, xi = fields(nodes)
    seen = np.where(np.arange(nodes) % 2 == 0, count, 0)[:, None]
    observed = quantiles(factor * mu, factor * psi, xi, seen)
    sides = quantiles(mu, psi, xi, 8000), observed, quantiles(mu, psi, xi, seen)
    return fit_region(*sides, SpatialSettings(**options))


def test_modes_agree_with_scikit_learn_and_all_of_them_restore_the_field():
    field = fields(40)[0]
    anomaly = field - field.mean(1, keepdims=True)
    expected = TruncatedSVD(2, algorithm="arpack", random_state=0).fit(anomaly)
    np.testing.assert_allclose(
        abs(decompose(field, 2).directional), abs(expected.components_), atol=1e-8
    )
    np.testing.assert_allclose(decompose(field, 31).field(), field)


def test_an_empty_sector_is_bridged_through_north():
    found = bridge_gaps(np.array([[np.nan, 4, 9, np.nan, 1, np.nan]]))
    assert found.tolist() == [[3, 4, 9, 5, 1, 2]]


def test_the_default_is_the_51_bounded_parameters_of_the_thesis():
    fit = region(1.0)
    lower, upper = fit.distortion.bounds
    assert len(fit.minimum.x) == 51
    assert list(zip(lower, upper, strict=True))[:17] == [
        (0.4, 2.5),
        *[(-0.25, 0.25)] * 8,
        *[(0.4, 2.5)] * 8,
    ]


def test_instruments_that_agree_with_the_hindcast_change_nothing():
    b, c = region(1.0).calibration.directional.at(np.arange(360))
    np.testing.assert_allclose([b, c], 1, atol=1e-6)


def test_the_objective_equals_equations_9_3_to_9_6_written_out():
    modes = [decompose(field, 3) for field in fields()]
    distortion = Distortion(modes, harmonics=1, scaled=2)
    theta = np.array(
        [[1.1, 0.1, -0.2, 1.5, 0.6], [0.9, 0.0, 0.1, 1.0, 2.0], [1.3, 0.2, 0.2, 0.5, 1.0]]
    )
    node, sector, levels, observed = 4, 5, [0, 3], np.array([0.6, 1.7])
    mu, psi, xi = (
        (t[0] + t[1] * np.cos(ANGLE[sector]) + t[2] * np.sin(ANGLE[sector])) * m.mean[node]
        + np.sum([t[3], t[4], 1] * m.spatial[node] * m.directional[:, sector])
        for t, m in zip(theta, modes, strict=True)
    )
    p = LEVELS[levels]
    modelled, weight = mu - psi / xi * (1 - (-np.log(p)) ** -xi), np.sqrt(200 * p * (1 - p))
    expected = np.sum(((observed - modelled) / observed.mean()) ** 2 * weight) / weight.sum()
    height, weights = np.zeros((2, 20, 32, 30))
    height[node, sector, levels], weights[node, sector, levels] = observed, weight
    objective = Objective(distortion, Targets.of(height, weights, np.array(observed.mean())))
    assert objective.values(theta.reshape(1, -1))[0] == pytest.approx(expected)
    assert torch.autograd.gradcheck(
        objective, torch.tensor(theta.reshape(1, -1), requires_grad=True)
    )


@pytest.mark.parametrize("paired", [True, False])
def test_a_directional_factor_reaches_the_nodes_without_instruments(paired):
    factor = 1.2 + 0.1 * np.sin(ANGLE)
    fit = region(factor, extremes=0, paired=paired)
    b, c = fit.calibration.directional.at(np.degrees(ANGLE))
    np.testing.assert_allclose((b * 2.0 ** (c - 1))[1::2], np.tile(factor, (10, 1)), rtol=0.02)


def test_the_user_is_told_when_mvrext_overrules_the_instruments():
    assert any("MVRExt holds back" in note for note in region(1.3, hold="raw").notes)
    assert not region(1.3, extremes=0).notes


def test_an_error_that_lasts_into_the_highest_seas_is_corrected_in_full():
    fit = region(1.3, count=300)
    b, c = fit.calibration.directional.at(np.degrees(ANGLE))
    np.testing.assert_allclose([b * height ** (c - 1) for height in (1.0, 5.0)], 1.3, rtol=0.02)
    assert any("typically by 30%" in note for note in fit.notes)


@pytest.mark.parametrize(("gone_at", "expected"), [(1.0, 1.0), (0.9, 1.0), (np.inf, 1.2)])
def test_an_error_that_fades_before_the_top_leaves_the_extremes_alone(gone_at, expected):
    share = np.linspace(0, 1, 30)[None, None]
    raw = np.exp(2 * share)
    measured = raw * 1.2 ** (1 - share / gone_at)
    found = supported_factor(raw, measured, 1.0 * (share < 0.4), share == 1)
    assert found.item() == pytest.approx(expected)


def test_sce_ua_and_the_gradient_method_find_the_same_minimum():
    small = {"nodes": 2, "mean_harmonics": 0}
    gradient, evolved = (region(1.2, optimiser=name, **small) for name in ("gradient", "sce-ua"))
    assert evolved.minimum.value == pytest.approx(gradient.minimum.value, rel=1e-4)
    np.testing.assert_allclose(evolved.minimum.x, gradient.minimum.x, atol=0.01)


def test_the_numbers_shrink_for_a_small_region_with_few_observations():
    fit = region(1.1, nodes=3, count=60)
    assert (fit.distortion.scaled, len(fit.distortion.modes[0].explained)) == (1, 3)
    assert "the fullest has 60" in fit.notes[0]


def test_thin_sectors_still_count_when_one_passes_min_cases():
    def factor(fullest):
        count = np.full((20, 32), 60)
        count[0, 0], ratio = fullest, np.where(np.arange(20) == 0, 1, 1.2)[:, None]
        mu, psi, xi = fields()
        observed = quantiles(ratio * mu, ratio * psi, xi, count)
        sides = quantiles(mu, psi, xi, 8000), observed, quantiles(mu, psi, xi, count)
        return np.exp(fit_region(*sides, SpatialSettings()).calibration.plain.log_b.mean())

    assert [factor(99), factor(101)] == pytest.approx([1.19, 1.19], abs=0.015)


def test_a_handful_of_observations_is_refused():
    with pytest.raises(PostcastError, match="more than 12 training observations"):
        region(1.1, count=12)
