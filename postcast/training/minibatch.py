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


class _Average:
    """A moving average of a module's parameters over about so many `steps`; none if that is 0."""

    def __init__(self, module: nn.Module, steps: float) -> None:
        self.live = [p.data for p in module.parameters()] if steps else []
        self.kept, self.steps, self.count = [p.clone() for p in self.live], max(steps, 1), 0

    def add(self) -> None:
        self.count += 1
        # At first the average spans the latest quarter of the steps, to forget the random start.
        weight = 1 / min(self.steps, 1 + (self.count - 1) / 4)
        for kept, live in zip(self.kept, self.live, strict=True):
            kept.lerp_(live, weight)

    def swap(self) -> None:
        """Exchange the module's parameters with their averages."""
        for kept, live in zip(self.kept, self.live, strict=True):
            held = live.clone()
            live.copy_(kept)
            kept.copy_(held)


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
    averaging: float = 0.0,
) -> Course:
    """Minimise `loss(*batch)`, a mean over the first axis of `cases`, by AdamW.

    With `held_out` cases, training stops after `patience` epochs without a gain on them, and the
    best weights are restored. Call it inside `seeded` to make the order of batches reproducible.

    With `averaging`, the weights that are judged and kept are a moving average over about that
    many epochs. It removes the jitter of the last few steps, which makes seeds disagree.
    """
    optimiser = torch.optim.AdamW(
        module.parameters(), learning_rate, weight_decay=weight_decay, fused=True
    )
    training: list[float] = []
    validation: list[float] = []
    best, best_epoch, weights = math.inf, 0, None
    average = _Average(module, averaging * math.ceil(len(cases[0]) / batch_size))
    for epoch in range(1, epochs + 1):
        module.train()
        total = 0.0
        for rows in torch.randperm(len(cases[0])).split(batch_size):
            optimiser.zero_grad()
            value = loss(*(tensor[rows] for tensor in cases))
            value.backward()
            optimiser.step()
            average.add()
            total += value.item() * len(rows)
        module.eval()
        if not math.isfinite(total):
            raise PostcastError(f"training diverged in epoch {epoch}; lower the learning_rate")
        training.append(total / len(cases[0]))
        if held_out is None:
            best_epoch = epoch
            continue
        average.swap()
        with torch.no_grad():
            validation.append(loss(*held_out).item())
        if improved := validation[-1] < best:
            best, best_epoch, weights = validation[-1], epoch, copy.deepcopy(module.state_dict())
        average.swap()
        if not improved and epoch - best_epoch >= patience:
            break
    average.swap()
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
