"""Posteriors of Pyro models, without Pyro's global store of parameters."""

import math
from collections.abc import Callable

import pyro
import torch
from pyro.infer import MCMC, NUTS, Trace_ELBO
from torch import Tensor, nn

from postcast.errors import PostcastError
from postcast.progress import track


def variational(
    model: Callable[[], object], guide: nn.Module, steps: int, learning_rate: float
) -> list[float]:
    """Fit `guide` by stochastic variational inference, and give minus the ELBO of each step.

    The guide is left at the average of the second half of the steps, which removes most of the
    noise of the single draw behind each. Call it inside `seeded`.
    """
    parameters = list(guide.parameters())
    optimiser, elbo = torch.optim.Adam(parameters, learning_rate, fused=True), Trace_ELBO()
    averages, losses = [torch.zeros_like(p) for p in parameters], []
    with pyro.validation_enabled(False):
        for step in track(range(steps), "Variational inference"):
            optimiser.zero_grad()
            loss = elbo.differentiable_loss(model, guide)
            losses.append(loss.item())
            if not math.isfinite(losses[-1]):
                raise PostcastError(
                    f"inference diverged at step {step + 1}; lower the learning_rate"
                )
            loss.backward()
            optimiser.step()
            if step >= steps // 2:
                for average, parameter in zip(averages, parameters, strict=True):
                    average += parameter.detach() / (steps - steps // 2)
    for average, parameter in zip(averages, parameters, strict=True):
        parameter.data.copy_(average)
    return losses


def hamiltonian(
    model: Callable[[], object], start: dict[str, Tensor], draws: int
) -> tuple[dict[str, Tensor], int]:
    """Draws by NUTS, after as many of warm-up, and the number of divergent trajectories."""
    kernel = NUTS(
        model, max_tree_depth=7, init_strategy=pyro.infer.autoguide.init_to_value(values=start)
    )
    with pyro.validation_enabled(False):
        chain = MCMC(kernel, draws, warmup_steps=draws, disable_progbar=True)
        chain.run()
    return chain.get_samples(), len(chain._diagnostics[0]["divergences"])
