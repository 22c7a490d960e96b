import numpy as np
import pytest
import xarray as xr

from postcast.distributions.forecast import Forecast


def distance(a, b):
    return np.abs((a - b + 180) % 360 - 180)


def angles(values, **more):
    return xr.DataArray(values, dims="member", attrs={"quantity": "direction", **more})


@pytest.mark.parametrize("seed", range(4))
def test_the_crps_of_members_equals_its_definition(seed):
    rng = np.random.default_rng(seed)
    members = (rng.normal(350, 30 * 2**seed, 9) % 360).round(-1)
    y = rng.choice([*members, 170, 360])
    pairs = distance(members[:, None], members).sum()
    forecast = Forecast.ensemble(angles([*members, np.nan]))
    assert forecast.crps(y).item() == pytest.approx(distance(members, y).mean() - pairs / 162)
    fair = forecast.crps(y, fair=True).item()
    assert fair == pytest.approx(distance(members, y).mean() - pairs / 144)


def test_members_across_north_have_their_mean_and_quantiles_there():
    forecast = Forecast.ensemble(angles([340.0, 350, 360, 10, 20]))
    assert forecast.mean().item() == pytest.approx(0)
    assert forecast.std().item() == pytest.approx(200**0.5)
    assert forecast.quantile([0.1, 0.9]).values == pytest.approx([340, 20])
    assert forecast.exceedance(180).item() == pytest.approx(0.4)


def test_radians_turn_at_two_pi():
    forecast = Forecast.point(angles([6.2], units="rad").isel(member=0))
    assert forecast.crps(0.1).item() == pytest.approx(2 * np.pi - 6.1)


@pytest.mark.parametrize("scale", [5.0, 28.0, 30.0, 70.0, 400.0])
def test_a_wrapped_normal_equals_normal_draws_wound_round_the_circle(scale):
    from scipy.stats import norm

    forecast = Forecast.parametric("wrapped-normal", loc=xr.DataArray(350.0), scale=scale)
    draws = (350 + scale * norm.ppf((np.arange(100_000) + 0.5) / 100_000)) % 360
    offsets, grid = (draws - 170) % 360 - 180, np.arange(0.25, 360, 0.5)
    between = distance(np.sqrt(2) * scale * norm.ppf((np.arange(100_000) + 0.5) / 100_000), 0)
    for y in (355.0, 20.0, 165.0):
        expected = distance(draws, y).mean() - between.mean() / 2
        assert forecast.crps(y).item() == pytest.approx(expected, abs=0.01)
        assert forecast.cdf(y).item() == pytest.approx(np.mean(draws <= y), abs=1e-3)
    assert forecast.std().item() == pytest.approx(offsets.std(), rel=1e-3)
    levels = [0.01, 0.3, 0.5, 0.95]
    assert distance(forecast.quantile(levels), 350 + np.quantile(offsets, levels)).max() < 0.1
    density = np.exp(-forecast.log_score(xr.DataArray(grid, dims="angle")))
    assert density.sum().item() * 0.5 == pytest.approx(1)
