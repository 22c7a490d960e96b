"""Training networks by minibatches with early stopping, and storing their weights."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import torch
import xarray as xr
from torch import Tensor, nn

from postcast.errors import PostcastError

Loss = Callable[..., Tensor]


@dataclass(frozen=True)
class Course:
    """The losses of each epoch, and the epoch (from 1) whose weights were kept."""

    training: list[float]
    validation: list[float]
    best_epoch: int


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed PyTorch for a block, and give the caller's random state back afterwards."""
    with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
        torch.manual_seed(seed)
        yield


def train(
    module: nn.Module,
    loss: Loss,
    cases: Sequence[Tensor],
    held_out: Sequence[Tensor] | None = None,
    *,
    epochs: int,
    batch_size: int,
    learning_rate: float,
    weight_decay: float = 0.0,
    patience: int = 10,
) -> Course:
    """Minimise `loss(*batch)`, a mean over the first axis of `cases`, by AdamW.

    With `held_out` cases, training stops after `patience` epochs without a gain on them, and the
    best weights are restored. Call it inside `seeded` to make the order of batches reproducible.
    """
    optimiser = torch.optim.AdamW(
        module.parameters(), learning_rate, weight_decay=weight_decay, fused=True
    )
    training: list[float] = []
    validation: list[float] = []
    best, best_epoch, weights = math.inf, 0, None
    for epoch in range(1, epochs + 1):
        module.train()
        total = 0.0
        for rows in torch.randperm(len(cases[0])).split(batch_size):
            optimiser.zero_grad()
            value = loss(*(tensor[rows] for tensor in cases))
            value.backward()
            optimiser.step()
            total += value.item() * len(rows)
        module.eval()
        if not math.isfinite(total):
            raise PostcastError(f"training diverged in epoch {epoch}; lower the learning_rate")
        training.append(total / len(cases[0]))
        if held_out is None:
            best_epoch = epoch
            continue
        with torch.no_grad():
            validation.append(loss(*held_out).item())
        if validation[-1] < best:
            best, best_epoch, weights = validation[-1], epoch, copy.deepcopy(module.state_dict())
        elif epoch - best_epoch >= patience:
            break
    if weights is not None:
        module.load_state_dict(weights)
    return Course(training, validation, best_epoch)


def weights_of(module: nn.Module, prefix: str = "network") -> xr.Dataset:
    """A module's parameters and buffers as arrays for a model file."""
    arrays = {f"{prefix}.{k}": v.detach().cpu().numpy() for k, v in module.state_dict().items()}
    return xr.Dataset(
        {name: ([f"{name}.{i}" for i in range(a.ndim)], a.copy()) for name, a in arrays.items()}
    )


def load_weights(module: nn.Module, stored: xr.Dataset, prefix: str = "network") -> None:
    """The inverse of `weights_of`."""
    names = module.state_dict()
    module.load_state_dict({k: torch.tensor(stored[f"{prefix}.{k}"].values) for k in names})
    module.eval()
