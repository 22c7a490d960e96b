import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from postcast.models.directional_qq.regimes import directional_regimes, fit_regimes
from postcast.models.directional_qq.sectors import LEVELS, sector_quantiles


def test_thirty_levels_are_evenly_spaced_on_gumbel_paper():
    assert (len(LEVELS), LEVELS[0], LEVELS[-1]) == pytest.approx((30, 0.15, 0.99999))
    assert np.ptp(np.diff(stats.gumbel_r.ppf(LEVELS))) < 1e-9


@given(st.integers(0, 99), st.sampled_from([4, 16, 32]), st.integers(1, 1500))
def test_sector_quantiles_equal_numpy_on_each_overlapping_sector(seed, sectors, times):
    rng = np.random.default_rng(seed)
    values = rng.gamma(2, size=(2, times)).astype("f4")
    direction = rng.integers(-360, 361, values.shape).astype(float)
    values[0, ::7], direction[1, ::5] = np.nan, np.nan
    found = sector_quantiles(values, direction, sectors=sectors)
    width = 360 / sectors
    for node, sector in ((0, 0), (1, 1), (1, sectors - 1)):
        inside = (direction[node] - (sector - 1) * width) % 360 < 2 * width
        sample = values[node, inside & np.isfinite(values[node])]
        assert found.count[node, sector] == len(sample)
        kept = 1 - 5 / max(len(sample), 1) > LEVELS
        assert np.isnan(found.values[node, sector, ~kept]).all()
        if kept.any():
            expected = np.quantile(sample.astype(float), LEVELS[kept])
            np.testing.assert_allclose(found.values[node, sector, kept], expected, rtol=1e-6)


@pytest.mark.parametrize("shape", [-0.4, -1e-4, -1e-12, 0, 1e-9, 1e-3, 0.3])
def test_gev_parameters_are_recovered_smoothly_through_zero_shape(shape):
    fit = fit_regimes(stats.genextreme.ppf(LEVELS, -shape, 1.2, 0.5)[None])
    np.testing.assert_allclose(
        np.ravel([fit.loc, fit.scale, fit.shape]), [1.2, 0.5, shape], atol=1e-6
    )


@pytest.mark.parametrize(
    ("family", "law", "expected"),
    [
        ("gumbel", stats.gumbel_r(2, 0.7), [2, 0.7, 0]),
        ("log-normal", stats.lognorm(0.4, scale=np.exp(0.3)), [0.3, 0.4, 0]),
        ("weibull", stats.weibull_min(1.4, 0.2, 1.1), [0.2, 1.1, 1.4]),
    ],
)
def test_each_family_recovers_its_own_distribution(family, law, expected):
    fit = fit_regimes(np.where(LEVELS < 0.999, law.ppf(LEVELS), np.nan)[None], family)
    np.testing.assert_allclose(np.ravel([fit.loc, fit.scale, fit.shape]), expected, atol=1e-6)
    np.testing.assert_allclose(fit.quantiles()[0], law.ppf(LEVELS), rtol=1e-5)


def test_the_gev_fit_is_no_worse_than_scipy_on_noisy_quantiles():
    values = np.random.default_rng(0).weibull(np.linspace(0.8, 3, 12)[:, None], (12, 900))
    rows = sector_quantiles(values, None).values[:, 0]
    for row, rms in zip(rows, fit_regimes(rows).rms, strict=True):
        kept = np.isfinite(row)

        def misfit(p, row=row, kept=kept):
            return stats.genextreme.ppf(LEVELS[kept], -p[2], p[0], p[1]) - row[kept]

        best = optimize.least_squares(misfit, [0.5, 0.5, 0.05])
        assert rms == pytest.approx(np.sqrt(np.mean(best.fun**2)), rel=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_calm_sector_is_a_constant_and_an_empty_one_has_no_fit():
    fit = fit_regimes(np.array([np.full(30, 0.5), np.full(30, np.nan)]))
    assert (fit.loc[0], fit.scale[0]) == pytest.approx((0.5, 0))
    assert np.isnan(fit.loc[1])


def test_the_rms_picks_the_family_that_the_periods_came_from():
    rng = np.random.default_rng(0)
    period = xr.DataArray(
        3 + 4 * rng.weibull(2, (2, 40_000)), {"station": ["a", "b"]}, ("station", "time")
    )
    regimes = directional_regimes(period, period.copy(data=rng.uniform(0, 360, period.shape)), 8)
    assert regimes.site_rms.idxmin("family").values.tolist() == ["weibull", "weibull"]
    assert regimes.cases.sum("sector").values.tolist() == [80_000, 80_000]
