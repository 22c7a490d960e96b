import numpy as np
import pytest
import xarray as xr
from scipy import stats

from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError

LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9]


def given(values, levels=LEVELS, **bounds):
    return Forecast.quantiles(xr.DataArray(values, coords={"quantile": levels}), **bounds)


@pytest.mark.parametrize(
    ("values", "bounds"),
    [
        ([-1.0, 0, 0.5, 2, 5], {}),
        ([0.0, 0, 0, 2, 5], {"lower": 0}),
        ([0.2, 1, 1, 2, 7.5], {"lower": 0, "upper": 8}),
        ([3.0, 3, 3, 3, 3], {}),
    ],
)
def test_closed_forms_equal_sums_over_the_quantile_function(values, bounds):
    forecast = given(values, **bounds)
    p = (np.arange(100_000) + 0.5) / 100_000
    q = forecast.quantile(p).values
    assert np.allclose(forecast.quantile(LEVELS), values)
    assert forecast.mean().item() == pytest.approx(q.mean(), abs=1e-4)
    assert forecast.std().item() == pytest.approx(q.std(), abs=1e-3)
    for y in [-4.0, 0.0, 0.1, 1.0, 3.0, 7.7, 12.0]:
        pinball = np.mean(((y < q) - p) * (q - y))
        assert forecast.crps(y).item() == pytest.approx(2 * pinball, abs=1e-5)
        assert forecast.cdf(y).item() == pytest.approx(np.mean(q <= y), abs=1e-4)
        assert forecast.probability(f"<{y}").item() == pytest.approx(np.mean(q < y), abs=1e-4)


def test_many_quantiles_of_a_normal_score_as_the_normal():
    levels = np.arange(1, 100) / 100
    forecast = given(stats.norm.ppf(levels), levels)
    assert forecast.crps(0.0).item() == pytest.approx(0.2337, abs=2e-4)
    assert forecast.log_score(0.3).item() == pytest.approx(-stats.norm.logpdf(0.3), abs=0.01)


def test_crossing_quantiles_are_sorted_and_a_gap_leaves_no_forecast():
    assert given([0.0, 2, 1, 3, 4]).median().item() == 2
    assert not given([0.0, np.nan, 1, 3, 4]).covered()


def test_percent_for_levels_is_refused():
    with pytest.raises(PostcastError, match="between 0 and 1"):
        given([1.0, 2], [10, 90])


def test_a_quantile_forecast_is_saved_and_opened(tmp_path):
    given([0.0, 0, 0, 2, 5], lower=0).save(tmp_path / "forecast.nc")
    assert Forecast.open(tmp_path / "forecast.nc").cdf(0).item() == pytest.approx(0.5)


def test_a_dataset_may_hold_its_forecast_along_quantile():
    data = xr.Dataset({"forecast": ("quantile", [4.0, 1.0])}, {"quantile": [0.9, 0.1]})
    assert Forecast.raw(data).quantile([0.1, 0.9]).values == pytest.approx([1, 4])
