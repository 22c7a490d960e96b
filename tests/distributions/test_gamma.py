import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import gammaincc

from postcast.distributions.gamma import BernoulliGamma


def tensor(value):
    return torch.tensor(value, dtype=torch.float64)


@given(
    st.floats(0.01, 1), st.floats(0.3, 20), st.floats(0.2, 10), st.sampled_from([-1, 0, 0.4, 30])
)
def test_the_scores_agree_with_scipy_and_quadrature(p, shape, scale, y):
    ours, wet = BernoulliGamma(p, shape, scale), stats.gamma(shape, scale=scale)

    def above(x):
        return p * gammaincc(shape, x / scale)

    kink = max(y, 0)
    below = integrate.quad(lambda x: (1 - above(x)) ** 2, 0, kink)[0]
    beyond = integrate.quad(lambda x: above(x) ** 2, kink, kink + wet.isf(1e-9))[0]
    assert ours.crps(tensor(y)) == pytest.approx(below + beyond + kink - y, rel=1e-5, abs=1e-7)
    assert ours.cdf(tensor(y)) == pytest.approx((1 - above(kink)) * (y >= 0), abs=1e-8)
    assert (-ours.log_score(tensor(y))).exp() == pytest.approx(p * wet.pdf(y) if y else 1 - p)
    assert ours.std() ** 2 == pytest.approx(p * wet.moment(2) - (p * wet.mean()) ** 2)


def test_quantiles_are_zero_up_to_the_chance_of_a_dry_day():
    found = BernoulliGamma(0.4, 0.8, 5).quantile(tensor([0, 0.3, 0.6, 0.8, 1]))
    np.testing.assert_allclose(found, [0, 0, 0, stats.gamma(0.8, scale=5).median(), np.inf])


@pytest.mark.parametrize("method", ["crps", "log_score", "cdf", "quantile"])
def test_gradients_are_right_in_every_parameter(method):
    at = tensor([0.1, 0.7, 0.99] if method == "quantile" else [0, 0.5, 40])
    parameters = [tensor(value).requires_grad_() for value in (0.6, 0.7, 3.0)]
    assert torch.autograd.gradcheck(lambda *p: getattr(BernoulliGamma(*p), method)(at), parameters)
