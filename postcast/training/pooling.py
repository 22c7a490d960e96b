"""Partial pooling by Laplace's method: site regressions whose coefficients share a normal prior.

Each site has θ = (β, log c, log d), and a case has the mean x̄ + h′β and the variance c + d·s. The
sites' θ scatter about the network's μ with standard deviations τ. Arrays lie on (problem, site,
case), and the problems (leads, or windows) are independent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

#: `score(mean, sd, y)` is minus the log likelihood of each case.
Score = Callable[[Tensor, Tensor, Tensor], Tensor]

_ITERATIONS = 60
_SETTLED = 0.03  # the largest step, in posterior standard deviations, that ends the search
_SCATTER_SITES = 2.0  # the weight, in sites, of the first guess of τ


@dataclass(frozen=True)
class SiteCases:
    """Padded cases. Where `present` is zero the others hold harmless finite values."""

    design: Tensor  #: h, (problem, site, case, k)
    offset: Tensor  #: x̄
    spread: Tensor  #: s
    y: Tensor
    present: Tensor  #: one or zero

    def moments(self, theta: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Each case's mean, and the two terms of its variance."""
        mean = self.offset + (self.design @ theta[..., :-2, None])[..., 0]
        return mean, theta[..., -2:-1].exp(), theta[..., -1:].exp() * self.spread

    def take(self, *index: Tensor | slice) -> "SiteCases":
        return SiteCases(*(values[index] for values in vars(self).values()))


class Prior(NamedTuple):
    """μ ~ N(`centre`, `width`²), and τ or its first guess. Each is (problem, p)."""

    centre: Tensor
    width: Tensor
    scatter: Tensor


@dataclass(frozen=True)
class Posterior:
    network: Tensor  #: the mean of μ, (problem, p)
    network_covariance: Tensor
    scatter: Tensor  #: τ, (problem, p)
    sites: Tensor  #: the mean of θ, (problem, site, p)
    site_covariance: Tensor  #: of θ, given μ
    coupling: Tensor  #: how θ follows μ, (problem, site, p, p)
    converged: Tensor  #: (problem,)

    @property
    def marginal_covariance(self) -> Tensor:
        """Of θ, with the doubt about μ."""
        shared = self.coupling @ self.network_covariance[:, None] @ self.coupling.mT
        return self.site_covariance + shared


def laplace(
    cases: SiteCases,
    score: Score,
    prior: Prior,
    learn_scatter: bool = False,
) -> Posterior:
    """A normal approximation to the posterior.

    Fisher scoring moves θ and μ together; μ is eliminated exactly, so the cost is linear in the
    sites. With `learn_scatter`, τ follows the evidence's fixed point from the value given.
    """
    centre, width, scatter = prior
    theta = centre[:, None].repeat(1, cases.y.shape[1], 1)
    square = theta.new_zeros(*theta.shape, theta.shape[-1])
    found = Posterior(
        centre.clone(),
        torch.diag_embed(width**2),
        scatter.clone(),
        theta,
        square,
        square.clone(),
        torch.zeros_like(centre[:, 0], dtype=torch.bool),
    )
    active = torch.arange(len(centre), device=centre.device)
    for iteration in range(_ITERATIONS):
        theta, tau = found.sites[active], found.scatter[active]
        gradient, information = _derivatives(cases, score, theta, found.site_covariance[active])
        precision = torch.diag_embed(tau**-2)[:, None]
        covariance = torch.linalg.inv(information + precision)
        coupling = covariance @ precision
        pull = information @ theta[..., None] - gradient[..., None]
        shared = torch.linalg.inv(
            torch.diag_embed(width[active] ** -2) + (information @ coupling).sum(1)
        )
        mu = shared @ ((centre / width**2)[active, :, None] + (coupling.mT @ pull).sum(1))
        step = (covariance @ pull + coupling @ mu[:, None])[..., 0] - theta
        variances = covariance.diagonal(dim1=-2, dim2=-1)
        change = (step.abs() / variances.sqrt()).amax((1, 2))
        # Scoring overshoots a log variance that lies far too low, and may then swing about it.
        step[..., -2:] = step[..., -2:].clamp(-1, 1)
        theta = theta + step * (1.0 if iteration < 6 else 0.6)
        if learn_scatter and iteration:
            squares = ((theta - mu.mT) ** 2).sum(1) + _SCATTER_SITES * scatter[active] ** 2
            informed = (1 - variances / tau[:, None] ** 2).sum(1) + _SCATTER_SITES
            found.scatter[active] = (squares / informed).sqrt()
            change = torch.maximum(change, (found.scatter[active] / tau).log().abs().amax(1))
        found.network[active], found.network_covariance[active] = mu[..., 0], shared
        found.sites[active], found.site_covariance[active] = theta, covariance
        found.coupling[active], found.converged[active] = coupling, change < _SETTLED
        if not (going := change >= _SETTLED).all():
            active, cases = active[going], cases.take(going)
        if not len(active):
            break
    return found


def _derivatives(
    cases: SiteCases, score: Score, theta: Tensor, covariance: Tensor
) -> tuple[Tensor, Tensor]:
    """The gradient of each site's score, and its information, taken as block diagonal."""
    mean, floor, rise = cases.moments(theta)
    variance, h = floor + rise, cases.design
    with torch.enable_grad():
        mean, log_sd = mean.requires_grad_(), (variance.log() / 2).requires_grad_()
        total = (score(mean, log_sd.exp(), cases.y) * cases.present).sum()
        by_mean, by_sd = torch.autograd.grad(total, (mean, log_sd), create_graph=True)
        curvature = torch.autograd.grad(by_mean.sum(), mean)[0].clamp(min=0)
    by_mean, by_sd = by_mean.detach(), by_sd.detach()
    # Far out in a logistic tail the curvature vanishes; the secant's keeps the step in bounds.
    curvature = torch.maximum(curvature, by_mean**2 / (1 + (by_sd - 1).abs()) / 2)
    # The residuals are smaller than the errors by the doubt about the fitted mean.
    by_sd = by_sd - curvature * ((h @ covariance[..., :-2, :-2]) * h).sum(-1)
    shares = torch.stack([floor / variance, rise / variance], -1) / 2
    weight = torch.maximum(2 * curvature * variance, by_sd.abs())
    gradient = torch.cat([by_mean[..., None, :] @ h, by_sd[..., None, :] @ shares], -1)[..., 0, :]
    information = torch.zeros_like(covariance)
    information[..., :-2, :-2] = (h * curvature[..., None]).mT @ h
    information[..., -2:, -2:] = (shares * weight[..., None]).mT @ shares
    return gradient, information
