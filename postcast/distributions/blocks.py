"""Evaluating a family over NumPy arrays of any size, in blocks that fit the cache."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from postcast.distributions.base import Distribution
from postcast.distributions.circular import on_circle
from postcast.distributions.families import build, parameter_dims

Operation = Callable[..., Tensor]
_VALUES = 2**17


def evaluate(
    *arrays: np.ndarray,
    family: str,
    names: list[str],
    operation: Operation,
    levels: bool,
    turn: float | None = None,
) -> np.ndarray:
    """`operation(distribution, *arguments)` for every case; NaN where a case has no forecast.

    `arrays` are the parameters in `names`, their own axes last, and then the arguments. With
    `levels`, the arguments and the result have a last axis of several values for each case.
    With `turn`, the outcome is an angle, and the distribution lies on a circle of that length.
    """
    dims = parameter_dims(family)
    own = [len(dims[name]) for name in names] + [int(levels)] * (len(arrays) - len(names))
    arrays = tuple(np.asarray(array) for array in arrays)
    tails = [a.shape[a.ndim - k :] for a, k in zip(arrays, own, strict=True)]
    shape = np.broadcast_shapes(*(a.shape[: a.ndim - k] for a, k in zip(arrays, own, strict=True)))
    rows = [
        np.broadcast_to(a, (*shape, *tail)).reshape(math.prod(shape), *tail)
        for a, tail in zip(arrays, tails, strict=True)
    ]
    result = np.empty((math.prod(shape), *(tails[-1] if levels else ())))
    width = max(math.prod(tail) for tail in tails[: len(names)]) * math.prod(result.shape[1:])
    integrated = 32 if ":" in family or "gev" in family or turn or family == "gumbel" else 1
    step = max(16, _VALUES // (max(1, width) * integrated))
    with torch.no_grad():
        for start in range(0, len(result), step):
            block = [torch.from_numpy(np.array(r[start : start + step], float)) for r in rows]
            parameters = dict(zip(names, block, strict=False))
            distribution: Distribution = build(family, parameters)
            distribution = on_circle(distribution, turn) if turn else distribution
            arguments = [a.T if levels else a for a in block[len(names) :]]
            values = operation(distribution, *arguments)
            missing = _missing(parameters)
            for argument in arguments:
                missing = missing | argument.isnan()
            values = values.masked_fill(missing, torch.nan)
            result[start : start + step] = (values.T if levels else values).numpy()
    return result.reshape((*shape, *result.shape[1:]))


def _missing(parameters: dict[str, Tensor]) -> Tensor:
    """The cases for which some parameter has no value at all."""
    absent = []
    for values in parameters.values():
        flat = values.reshape(len(values), -1)
        first = flat[:, 0].isnan()
        absent.append(flat.isnan().all(1) if first.any() else first)
    return torch.stack(absent).any(0)
