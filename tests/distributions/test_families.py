"""Every family against SciPy's distributions and numerical integration."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from postcast.distributions.families import build

INF = math.inf


class Censored:
    def __init__(self, law, lower, upper=INF):
        self.law, self.lower, self.upper = law, lower, upper

    def cdf(self, x):
        return np.where(x < self.lower, 0, np.where(x >= self.upper, 1, self.law.cdf(x)))

    def ppf(self, p):
        return np.clip(self.law.ppf(p), self.lower, self.upper)

    def logpdf(self, x):
        if x in (self.lower, self.upper):
            return self.law.logcdf(x) if x == self.lower else self.law.logsf(x)
        return self.law.logpdf(x) if self.lower < x < self.upper else -INF


class Truncated(Censored):
    @property
    def mass(self):
        return self.law.sf(self.lower) - self.law.sf(self.upper)

    def cdf(self, x):
        return np.clip((self.law.sf(self.lower) - self.law.sf(x)) / self.mass, 0, 1)

    def ppf(self, p):
        return self.law.isf(self.law.sf(self.lower) - np.asarray(p) * self.mass)

    def logpdf(self, x):
        return self.law.logpdf(x) - np.log(self.mass) if self.lower <= x <= self.upper else -INF


def case(family, peer, **parameters):
    name = f"{family}({', '.join(f'{v:g}' for v in parameters.values())})"
    return pytest.param(family, parameters, peer, id=name)


CASES = [
    case("normal", stats.norm(1, 2), loc=1, scale=2),
    case("logistic", stats.logistic(1, 2), loc=1, scale=2),
    case("log-normal", stats.lognorm(0.6, scale=np.exp(0.3)), loc=0.3, scale=0.6),
    case("gumbel", stats.gumbel_r(1, 2), loc=1, scale=2),
    *(case("gev", stats.genextreme(-s, 1, 2), loc=1, scale=2, shape=s) for s in (-0.6, 1e-9, 0.3)),
    *(
        case(
            "censored-gev",
            Censored(stats.genextreme(-s, m, 2), 0),
            loc=m,
            scale=2,
            shape=s,
            lower=0,
        )
        for m, s in ((1, 0.2), (-3, -0.2), (4, 0))
    ),
    *(
        case(f"{name}-{law}", kind(peer(m, 2), low, high), loc=m, scale=2, lower=low, upper=high)
        for name, kind in (("truncated", Truncated), ("censored", Censored))
        for law, peer in (("normal", stats.norm), ("logistic", stats.logistic))
        for m, low, high in ((1, 0, INF), (-15, 0, INF), (5, 0, 3), (1, -INF, 3), (1, -INF, INF))
    ),
]
every_family = pytest.mark.parametrize(("family", "parameters", "peer"), CASES)


def tensor(value, **options):
    return torch.tensor(value, dtype=torch.float64, **options)


def make(family, parameters):
    return build(family, {name: tensor(value) for name, value in parameters.items()})


def integral(function, peer, kink):
    """Over the line, by Gauss-Legendre between many of the peer's own quantiles."""
    tail = np.logspace(-15, -1, 29)
    edges = np.unique([*peer.ppf([*tail, *np.linspace(0.1, 0.9, 9), *(1 - tail)]), kink])
    edges = edges[np.isfinite(edges)]
    nodes, weights = np.polynomial.legendre.leggauss(20)
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + nodes)
    return (half * weights * function(x, peer.cdf(x))).sum()


@every_family
def test_crps_and_moments_agree_with_quadrature(family, parameters, peer):
    distribution = make(family, parameters)
    for y in (-4.0, 0.0, 0.7, 3.0, 25.0):
        expected = integral(lambda x, f, y=y: (f - (x >= y)) ** 2, peer, y)
        assert distribution.crps(tensor(y)).item() == pytest.approx(expected, rel=1e-8, abs=1e-11)
    mean = integral(lambda x, f: (x >= 0) - f, peer, 0.0)
    variance = integral(lambda x, f: 2 * (x - mean) * ((x >= mean) - f), peer, mean)
    assert distribution.mean().item() == pytest.approx(mean, rel=1e-7, abs=1e-9)
    assert distribution.std().item() == pytest.approx(variance**0.5, rel=2e-3, abs=1e-5)


@every_family
def test_cdf_quantile_and_log_score_agree_with_scipy(family, parameters, peer):
    distribution, levels = make(family, parameters), [0.001, 0.3, 0.5, 0.99]
    np.testing.assert_allclose(distribution.quantile(tensor(levels)), peer.ppf(levels), 1e-8, 1e-10)
    for y in (-4.0, 0.0, 0.7, 3.0, 9.0):
        assert distribution.cdf(tensor(y)).item() == pytest.approx(peer.cdf(y), abs=1e-11)
        assert distribution.exceedance(tensor(y)).item() == pytest.approx(
            1 - peer.cdf(y), abs=1e-11
        )
        assert distribution.log_score(tensor(y)).item() == pytest.approx(-peer.logpdf(y), abs=1e-9)


@every_family
def test_gradients_agree_with_finite_differences(family, parameters, peer):
    free = [name for name, value in parameters.items() if math.isfinite(value)]
    y, p = tensor([0.4, 2.5]), tensor([0.3, 0.9])

    def outputs(*values):
        given = {n: tensor(v) for n, v in parameters.items()} | dict(zip(free, values, strict=True))
        distribution = build(family, given)
        scores = distribution.crps(y), distribution.log_score(y)
        return torch.cat([*scores, distribution.cdf(y), distribution.quantile(p)])

    assert torch.autograd.gradcheck(
        outputs, [tensor(parameters[n], requires_grad=True) for n in free]
    )


@every_family
def test_samples_follow_the_distribution(family, parameters, peer):
    draws = make(family, parameters).sample(4000, torch.Generator().manual_seed(0)).numpy()
    for x in peer.ppf([0.2, 0.8]):
        assert (draws <= x).mean() == pytest.approx(peer.cdf(x), abs=0.03)


@every_family
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_far_in_the_tails_the_crps_grows_with_slope_one(family, parameters, peer, dtype):
    given = {n: torch.tensor(v, dtype=dtype, requires_grad=True) for n, v in parameters.items()}
    y = torch.tensor([-1e6, -300, 1e4, 1e6], dtype=dtype, requires_grad=True)
    score = build(family, given).crps(y)
    score.sum().backward()
    np.testing.assert_allclose(y.grad, [-1, -1, 1, 1], atol=1e-3)
    assert score.isfinite().all()
    assert all(value.grad.isfinite() for value in given.values())


@pytest.mark.parametrize("distance", [60.0, 1e3, 1e5])
def test_a_normal_truncated_far_from_its_mean_is_exponential(distance):
    loc = tensor(-distance, requires_grad=True)
    distribution = build("truncated-normal", {"loc": loc, "scale": tensor(1.0)})
    y, close = tensor(1 / distance), {"rel": 10 / distance**2 + 1e-5}
    exponential = (1 + 2 / math.e - 1.5) / distance  # y + 2·exp(−λy)/λ − 3/(2λ)
    assert distribution.crps(y).item() == pytest.approx(exponential, **close)
    assert distribution.log_score(y).item() == pytest.approx(1 - math.log(distance), **close)
    assert distribution.quantile(tensor(0.5)).item() == pytest.approx(
        math.log(2) / distance, **close
    )
    distribution.crps(tensor(0.0)).backward()  # the score there is 1/(2λ)
    assert loc.grad.item() == pytest.approx(0.5 / distance**2, rel=1e-2, abs=1e-9)


@pytest.mark.parametrize("width", [1e-9, 1e-4, 1e-3, 3e-3])
def test_truncation_to_a_narrow_interval_is_nearly_uniform(width):
    peer = Truncated(stats.norm(1, 1), 0, width)
    distribution = make("truncated-normal", {"loc": 1, "scale": 1, "lower": 0, "upper": width})
    y = width / 4
    pieces = [(lambda x: peer.cdf(x) ** 2, 0, y), (lambda x: (1 - peer.cdf(x)) ** 2, y, width)]
    expected = sum(integrate.fixed_quad(*piece)[0] for piece in pieces)
    assert distribution.crps(tensor(y)).item() == pytest.approx(expected, rel=1e-5)


def test_a_scale_of_zero_scores_the_absolute_error():
    assert make("normal", {"loc": 1, "scale": 0}).crps(
        tensor([1.0, 3.5])
    ).tolist() == pytest.approx([0, 2.5])


@given(
    st.sampled_from(sorted({c.values[0] for c in CASES} - {"log-normal"})),
    st.floats(-50, 50),
    st.floats(0.01, 20),
    st.floats(-50, 50),
    st.floats(0.1, 10),
)
def test_the_crps_is_not_negative_and_has_the_units_of_the_quantity(family, loc, scale, y, factor):
    shape = {"shape": 0.1} if "gev" in family else {}
    one, scaled = (
        make(family, {"loc": k * loc, "scale": k * scale, **shape}).crps(tensor(k * y)).item()
        for k in (1, factor)
    )
    assert one >= 0
    assert scaled == pytest.approx(factor * one, rel=1e-6, abs=1e-9)
