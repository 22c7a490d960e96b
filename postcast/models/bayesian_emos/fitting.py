"""The posterior over the training period, and over each rolling window."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from postcast.errors import PostcastError
from postcast.models.bayesian_emos.problem import Problem
from postcast.training.minibatch import seeded
from postcast.training.pooling import Posterior, Prior, SiteCases, laplace
from postcast.training.windows import CaseList

NUTS_UNKNOWNS = 2000
_SVI_CASES = 200_000  # beyond this a sample of the sites teaches the network's prior
_BLOCK = 2**20  # cases times coefficients in one batch
_DRIFT = 0.25  # how far μ may stray in a window, as a share of its prior's width


def posterior(
    problem: Problem, cases: SiteCases, order: np.ndarray
) -> Iterator[tuple[Tensor, Posterior]]:
    """Groups of sites with their posterior. The first also holds that of the network.

    `order` sorts the sites by label, so that the result does not depend on their order.
    """
    from postcast.models.bayesian_emos.hierarchy import by_nuts, by_svi  # Pyro loads slowly

    settings, prior, every = problem.settings, problem.prior(), slice(None)
    sites = torch.as_tensor(order, device=settings.device)
    sites = sites[cases.present.sum((0, 2))[sites] > 0]
    size = len(sites) * prior.centre.numel()
    if settings.inference == "nuts" and size > NUTS_UNKNOWNS:
        raise PostcastError(
            f"bayesian-emos: {size:,} unknowns exceed the limit of {NUTS_UNKNOWNS:,} for NUTS; "
            "use inference: svi"
        )
    step = min(len(sites) * cases.y[:, 0].numel() // _SVI_CASES, len(sites) // 30)
    sampled = torch.arange(len(sites), device=settings.device) % max(step, 1) == 0
    sampled |= settings.inference == "nuts"
    sample = cases.take(every, sites[sampled])
    start = laplace(sample, problem.score, prior, learn_scatter=True)
    with seeded(settings.seed):
        if settings.inference == "nuts":
            found = by_nuts(sample, problem.score, prior, start, settings.draws)
        else:
            found = by_svi(
                sample, problem.score, prior, start, settings.steps, settings.learning_rate
            )
    yield sites[sampled], found
    if not sampled.all():
        held = Prior(found.network, 1e-6 * prior.width, found.scatter)
        for block in sites[~sampled].split(max(1, _BLOCK // cases.design[:, 0].numel())):
            own = laplace(cases.take(every, block), problem.score, held)
            yield block, replace(own, network_covariance=found.network_covariance)


def windows(
    problem: Problem, cases: SiteCases, trained: Prior, times: np.ndarray, issue: np.ndarray
) -> Iterator[tuple[int, np.ndarray, Posterior, Tensor]]:
    """Batches of windows: their lead, their rows in `issue`, posteriors, and cases by site.

    τ stays as training left it. μ and every θ are found again, with μ drawn to `trained`.
    """
    settings = problem.settings
    assert settings.window is not None
    for i, lead in enumerate(problem.scaling["lead"].values):
        dated = cases.present[i].any(0).cpu().numpy()
        listed = CaseList.of(dated[:, None], np.zeros(1, int))
        start, stop = (
            e[0] for e in listed.windows(settings.window, times, issue, lead, settings.delay)
        )
        if not len(rows := np.flatnonzero(stop > start)):
            continue
        length = int((stop - start).max())
        size = max(1, _BLOCK // (length * cases.design[i, :, 0].numel()))
        for batch in np.split(rows, range(size, len(rows), size)):
            places = start[batch, None] + np.arange(length)
            dates = torch.as_tensor(listed.time[np.minimum(places, stop[batch, None] - 1)])
            own = SiteCases(*(v[i][:, dates].transpose(0, 1) for v in vars(cases).values()))
            within = problem.tensor(places < stop[batch, None])[:, None]
            own = replace(own, present=own.present * within)
            centre, width, scatter = (values[i].expand(len(batch), -1) for values in trained)
            found = laplace(own, problem.score, Prior(centre, _DRIFT * width, scatter))
            yield i, batch, found, own.present.sum(-1)
