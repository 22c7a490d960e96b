"""The Pyro model, its guide, and their posterior as means and covariances.

Everything is measured in the standard deviation of the raw forecast's errors, so one set of
priors serves any quantity.
"""

import pyro
import pyro.distributions as dist
import torch
from pyro.infer.reparam import LocScaleReparam
from pyro.ops.stats import split_gelman_rubin
from torch import Tensor, nn

from postcast.training.bayes import hamiltonian, variational
from postcast.training.pooling import Posterior, Prior, Score, SiteCases

_SCATTER_WIDTH = 1.0  # of log τ
_MIXED = 1.1  # the largest split R-hat of a chain that counts as converged


def hierarchy(cases: SiteCases, score: Score, prior: Prior) -> None:
    """μ and τ for each lead, θ ~ N(μ, τ²) for each site, and the likelihood of the cases."""
    leads, sites = cases.y.shape[:2]
    with pyro.plate("lead", leads, dim=-2):
        centre, width, scatter = (values[:, None] for values in prior)
        mu = pyro.sample("network", dist.Normal(centre, width).to_event(1))
        tau = pyro.sample("scatter", dist.LogNormal(scatter.log(), _SCATTER_WIDTH).to_event(1))
        with pyro.plate("site", sites, dim=-1):
            theta = pyro.sample("sites", dist.Normal(mu, tau).to_event(1))
            mean, floor, rise = cases.moments(theta)
            scores = score(mean, (floor + rise).sqrt(), cases.y)
            pyro.factor("cases", -(scores * cases.present).sum(-1))


class _Normal(nn.Module):
    """A multivariate normal, learned as a departure from a first guess in that guess's units."""

    def __init__(self, mean: Tensor, covariance: Tensor) -> None:
        super().__init__()
        self.centre, self.root = mean, torch.linalg.cholesky(covariance)
        self.shift = nn.Parameter(torch.zeros_like(mean))
        self.stretch = nn.Parameter(torch.zeros_like(covariance))

    def forward(self, shift: Tensor | float = 0.0) -> dist.MultivariateNormal:
        # The shape learns more slowly than the mean, since its gradient is the noisier.
        stretch = 0.3 * self.stretch
        shape = stretch.tril(-1) + stretch.diagonal(dim1=-2, dim2=-1).exp().diag_embed()
        mean = self.centre + (self.root @ self.shift[..., None])[..., 0]
        return dist.MultivariateNormal(mean + shift, scale_tril=self.root @ shape)


class Guide(nn.Module):
    """Normal in μ, log τ and each site's θ, with θ following μ as it does in `start`."""

    def __init__(self, start: Posterior) -> None:
        super().__init__()
        variances = start.site_covariance.diagonal(dim1=-2, dim2=-1)
        informed = (1 - variances / start.scatter[:, None] ** 2).sum(1, keepdim=True)
        doubt = 1 / (2 * informed + _SCATTER_WIDTH**-2)
        self.start = start
        self.network = _Normal(start.network[:, None], start.network_covariance[:, None])
        self.log_scatter = _Normal(start.scatter.log()[:, None], doubt.diag_embed())
        self.sites = _Normal(start.sites, start.site_covariance)

    def forward(self) -> None:
        leads, sites = self.start.sites.shape[:2]
        with pyro.plate("lead", leads, dim=-2):
            network, positive = self.network(), dist.transforms.ExpTransform()
            mu = pyro.sample("network", network)
            pyro.sample("scatter", dist.TransformedDistribution(self.log_scatter(), positive))
            with pyro.plate("site", sites, dim=-1):
                following = self.start.coupling @ (mu - network.loc)[..., None]
                pyro.sample("sites", self.sites(following[..., 0]))

    @torch.no_grad()
    def posterior(self) -> Posterior:
        network, log_scatter, sites = self.network(), self.log_scatter(), self.sites()
        return Posterior(
            network.loc[:, 0],
            network.covariance_matrix[:, 0],
            (log_scatter.loc + log_scatter.variance).exp()[:, 0],  # the root of the mean of τ²
            sites.loc,
            sites.covariance_matrix,
            self.start.coupling,
            self.start.converged,
        )


def by_svi(
    cases: SiteCases, score: Score, prior: Prior, start: Posterior, steps: int, rate: float
) -> Posterior:
    guide = Guide(start)
    variational(lambda: hierarchy(cases, score, prior), guide, steps, rate)
    return guide.posterior()


def by_nuts(
    cases: SiteCases, score: Score, prior: Prior, start: Posterior, draws: int
) -> Posterior:
    """θ is sampled as (θ − μ)/τ, which removes the funnel that short records leave."""
    mu, tau = start.network[:, None], start.scatter[:, None]
    found, divergent = hamiltonian(
        pyro.poutine.reparam(
            lambda: hierarchy(cases, score, prior), {"sites": LocScaleReparam(0.0)}
        ),
        {"network": mu, "scatter": tau, "sites_decentered": (start.sites - mu) / tau},
        draws,
    )
    mu, tau = found["network"], found["scatter"]
    theta = mu + tau * found["sites_decentered"]
    mixed = split_gelman_rubin(mu[None]).amax((1, 2)) < _MIXED
    return Posterior(
        mu.mean(0)[:, 0],
        _covariance(mu)[:, 0],
        (tau**2).mean(0).sqrt()[:, 0],
        theta.mean(0),
        _covariance(theta),
        torch.zeros_like(start.coupling),  # the draws of θ already vary with μ
        mixed & (divergent <= 0.02 * draws),
    )


def _covariance(draws: Tensor) -> Tensor:
    apart = draws - draws.mean(0)
    return torch.einsum("d...i,d...j->...ij", apart, apart) / (len(draws) - 1)
