"""Ensembles, with or without weights, and point forecasts. NaN members are left out."""

from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from postcast.distributions.base import Distribution

_BLOCK = 2**16  # values sorted at a time, to stay in the cache


def crps_of_errors(errors: np.ndarray, count: np.ndarray, fair: bool = False) -> np.ndarray:
    """The CRPS from each row's `count` ascending errors, then zeros. It overwrites them."""
    size = errors.shape[1]
    ones = np.ones(size)
    pairs = errors @ (2.0 * np.arange(size) + 1 - size)
    if (count < size).any():
        pairs += (size - count) * (errors @ ones)
    return (np.abs(errors, out=errors) @ ones - pairs / (count - fair)) / count


def crps_ensemble(members: np.ndarray, y: np.ndarray, fair: bool = False) -> np.ndarray:
    """E|X − y| − ½·E|X − X′| for `members` (..., M). Missing members reduce the count.

    `fair` divides the second term by M(M − 1) in place of M², which estimates the score of the
    distribution that the members were drawn from (Ferro 2014). One member then scores NaN.
    """
    shape, size = np.broadcast_shapes(members.shape[:-1], np.shape(y)), members.shape[-1]
    rows = np.broadcast_to(members, (*shape, size)).reshape(-1, size)
    observed = np.broadcast_to(y, shape).reshape(-1, 1)
    scores, step = np.empty(len(rows)), max(1, _BLOCK // size)

    def score(starts: np.ndarray) -> None:
        buffer = np.empty((min(step, len(rows)), size))
        for start in starts:
            part = slice(start, start + step)
            errors = buffer[: len(scores[part])]
            np.subtract(rows[part], observed[part], out=errors, dtype=float)
            errors.sort(axis=1)  # several times faster than torch.sort; NaN goes last
            count = np.full(len(errors), float(size))
            if np.isnan(errors[:, -1]).any():
                missing = np.isnan(errors)
                count -= missing.sum(axis=1)
                errors[missing] = 0.0
            with np.errstate(invalid="ignore", divide="ignore"):
                scores[part] = crps_of_errors(errors, count, fair)

    starts = np.arange(0, len(rows), step)
    threads = min(torch.get_num_threads(), len(starts) // 8)
    if threads > 1:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(score, np.array_split(starts, threads)))
    else:
        score(starts)
    return scores.reshape(shape)


def _on_numpy(*values: Tensor) -> bool:
    return all(v.device.type == "cpu" and not v.requires_grad for v in values)


class Ensemble(Distribution):
    """The empirical distribution of `members` (..., M), with optional `weights`.

    Args:
        members: Values on a last axis. NaN ones are left out.
        weights: Of the members. They need not sum to one.

    >>> import postcast as pc, torch
    >>> round(pc.nn.Ensemble(torch.tensor([0.0, 2.0])).crps(torch.tensor(1.0)).item(), 3)
    0.5
    """

    parameter_names: ClassVar[tuple[str, ...]] = ("members", "weights")
    event_dims: ClassVar[dict[str, str]] = {"members": "member", "weights": "member"}
    holds_values = True

    def __init__(self, members: Tensor, weights: Tensor | None = None) -> None:
        if weights is not None:
            members, weights = torch.broadcast_tensors(members, weights)
        self.members, self.weights = members, weights

    @property
    def like(self) -> Tensor:
        return self.members[..., 0]

    def _masses(self) -> tuple[Tensor, Tensor]:
        """The members with zero for NaN, and weights that sum to one (NaN without members)."""
        present = ~self.members.isnan()
        weights = present.to(self.members.dtype)
        if self.weights is not None:
            weights = weights * self.weights.nan_to_num(0.0)
        return torch.where(present, self.members, 0), weights / weights.sum(-1, keepdim=True)

    def _share(self, chosen: Tensor, x: Tensor) -> Tensor:
        if self.weights is None:
            share = chosen.sum(-1).to(x.dtype) / (~self.members.isnan()).sum(-1)
        else:
            share = (chosen * self._masses()[1]).sum(-1).clamp(max=1)
        return torch.where(x.isnan(), x, share)

    def cdf(self, x: Tensor) -> Tensor:
        return self._share(self.members <= x[..., None], x)

    def exceedance(self, x: Tensor) -> Tensor:
        return self._share(self.members > x[..., None], x)

    def _ordered(self) -> tuple[Tensor, Tensor]:
        """The members in ascending order, with NaN last, and their weights."""
        if _on_numpy(self.members):
            order = torch.from_numpy(np.argsort(self.members.numpy(), axis=-1))
        else:
            order = self.members.argsort(dim=-1)
        return self.members.gather(-1, order), self._masses()[1].gather(-1, order)

    def quantile(self, p: Tensor) -> Tensor:
        """The member at which the CDF reaches `p`; midway between two where it equals `p`."""
        slack = 100 * torch.finfo(self.members.dtype).eps
        levels = [(p - slack).clamp(min=slack), (p + slack).clamp(max=1 - slack)]
        if self.weights is None and _on_numpy(self.members):
            ordered = torch.from_numpy(np.sort(self.members.numpy(), axis=-1))
            count = (~ordered.isnan()).sum(-1)
            ranks = [(level.nan_to_num(0.0) * count).long()[..., None] for level in levels]
        else:
            ordered, weights = self._ordered()
            total = weights.cumsum(-1)
            ranks = [(total < level[..., None]).sum(-1, keepdim=True) for level in levels]
        ordered = ordered.expand(*ranks[0].shape[:-1], -1)
        low, high = (ordered.gather(-1, r.clamp(max=ordered.shape[-1] - 1))[..., 0] for r in ranks)
        middle = (low + high) / 2 + 0 * p
        return middle if self.weights is None else middle + 0 * self._masses()[1][..., 0]

    def log_score(self, y: Tensor) -> Tensor:
        """NaN: an ensemble has no density."""
        return (self.like + y) * torch.nan

    def crps(self, y: Tensor) -> Tensor:
        if self.weights is None and _on_numpy(self.members, y):
            return torch.as_tensor(crps_ensemble(self.members.numpy(), y.numpy()), dtype=y.dtype)
        ordered, weights = self._ordered()
        errors = ordered.nan_to_num(0.0) - y[..., None]
        middle = weights.cumsum(-1) - weights / 2
        return 2 * (weights * errors * ((errors > 0).to(errors.dtype) - middle)).sum(-1)

    def mean(self) -> Tensor:
        members, weights = self._masses()
        return (members * weights).sum(-1)

    def std(self) -> Tensor:
        members, weights = self._masses()
        return ((members - self.mean()[..., None]) ** 2 * weights).sum(-1).sqrt()


class Point(Ensemble):
    """A single value. Its CRPS is its absolute error.

    Args:
        value: The forecast.

    >>> import postcast as pc, torch
    >>> round(pc.nn.Point(torch.tensor(3.0)).crps(torch.tensor(1.0)).item(), 3)
    2.0
    """

    parameter_names = ("value",)
    event_dims: ClassVar[dict[str, str]] = {}

    def __init__(self, value: Tensor) -> None:
        super().__init__(value[..., None])

    def crps(self, y: Tensor) -> Tensor:
        return (self.like - y).abs()

    def quantile(self, p: Tensor) -> Tensor:
        return self.like + 0 * p

    def mean(self) -> Tensor:
        return self.like
