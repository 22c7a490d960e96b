"""Impossible parameters are refused, draws are independent, and gaps spoil no gradient."""

import numpy as np
import pytest
import torch
import xarray as xr

import postcast as pc
from postcast.distributions.families import build
from tests import cases


def along(dim, *values):
    return xr.DataArray(np.array(values, float), dims=dim)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda F: F.parametric("normal", loc=0, scale=along("time", 1, np.nan, -1)), "negative"),
        (lambda F: F("normal", xr.Dataset({"loc": 0, "scale": -1})), "negative"),
        (lambda F: F.ensemble(along("member", 1, 2), along("member", 2, -1)), "negative"),
        (lambda F: F.categorical(along("category", 30, 70), [0]), "divide percentages"),
        (lambda F: F.categorical(along("category", 0.3, 0.3), [0]), "sum to 0.6"),
        (lambda F: F.categorical(along("category", 0.2, 0.3, 0.5), [1, 0]), "ascend"),
        (lambda F: F.parametric("bernoulli-gamma", probability=40, shape=1, scale=1), "above 1"),
        (lambda F: F.parametric("censored-normal", loc=0, scale=1, lower=1, upper=0), "above"),
    ],
)
def test_parameters_of_no_distribution_are_refused(make, message):
    with pytest.raises(pc.PostcastError, match=message):
        make(pc.Forecast)


def test_two_forecasts_draw_independently_and_each_reproducibly(tmp_path):
    loc = xr.DataArray([0.0, 0.0], {"station": ["a", "b"]})
    first, second = (pc.Forecast.parametric("normal", loc=loc + x, scale=1) for x in (0, 5))
    for one, other in ((first, second), (first.sel(station="a"), first.sel(station="b"))):
        draws = [np.ravel(each.sample(2000)) for each in (one, other)]
        assert abs(np.corrcoef(draws)[0, 1]) < 0.08
    first.save(tmp_path / "first.nc")
    np.testing.assert_array_equal(
        first.sample(3), pc.Forecast.open(tmp_path / "first.nc").sample(3)
    )


def test_a_forecast_becomes_a_table_with_a_row_a_case():
    data = cases.everything(days=5)
    table = pc.Forecast.raw(data).to_dataframe([0.5], ["<13"])
    case = table.index[7]
    members = data.forecast.sel(dict(zip(table.index.names, case, strict=True))).values
    assert len(table) == data.observation.size
    assert table.loc[case, "valid_time"] == case[0] + case[1]
    assert table.loc[case, "q0.5"] == pytest.approx(np.median(members))
    assert table.loc[case, "p<13"] == pytest.approx((members < 13).mean())


FAMILIES = ["normal", "truncated-logistic", "censored-normal", "log-normal", "gumbel"]


@pytest.mark.parametrize("family", [*FAMILIES, "squared:censored-logistic", "mixture:logistic"])
@pytest.mark.parametrize("score", ["crps", "log_prob"])
def test_a_missing_observation_changes_no_gradient(family, score):
    def gradient(*observed):
        theta = torch.tensor([1.0, 0.8], dtype=torch.float64, requires_grad=True)
        loc = theta[0] + theta.new_tensor([0, 0.5]) if "mixture" in family else theta[0]
        distribution = build(family, {"loc": loc, "scale": theta[1]})
        getattr(distribution, score)(theta.new_tensor(observed)).nanmean().backward()
        return theta.grad

    torch.testing.assert_close(gradient(1.5, np.nan, 0.2), gradient(1.5, 0.2))


def test_log_prob_is_that_of_torch():
    loc, y = torch.tensor([0.0, 2.0]), torch.tensor([0.5, 1.0])
    found = build("log-normal", {"loc": loc, "scale": torch.tensor(0.7)}).log_prob(y)
    torch.testing.assert_close(found, torch.distributions.LogNormal(loc, 0.7).log_prob(y))


@pytest.mark.parametrize("family", ["normal", "mixture:normal"])
def test_draws_move_one_for_one_with_the_location(family):
    shift = torch.zeros((), dtype=torch.float64, requires_grad=True)
    loc = shift + shift.new_tensor([[0, 3], [1, 2], [5, 5]])
    distribution = build(family, {"loc": loc, "scale": shift.new_tensor(1)})
    draws = distribution.rsample((4, 5))
    assert draws.shape == (4, 5, *distribution.like.shape)
    assert distribution.rsample().shape == distribution.like.shape
    draws.mean().backward()
    assert shift.grad.item() == pytest.approx(1)
