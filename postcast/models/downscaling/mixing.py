"""Forecasts as plain arrays, and the mixture of those that the members of an ensemble give."""

from dataclasses import dataclass

import numpy as np
import torch

_MOST_MEMBERS = 200  # a larger pool is thinned to this many quantiles


@dataclass(frozen=True)
class Local:
    """A family, and its parameters on (case, station) followed by any axis of their own."""

    family: str
    parameters: dict[str, np.ndarray]
    #: For an ensemble: whether its values are the same in every case, and only the weights vary.
    fixed_values: bool = False


def mix(local: Local, present: np.ndarray) -> Local:
    """Pool the forecasts of the members that are `present` (case, member), with equal weights.

    The first axis of `local` runs over the cases and, within each, over the members.
    """
    each = {}
    for name, values in local.parameters.items():
        values = np.moveaxis(values.reshape(*present.shape, *values.shape[1:]), 1, 2)
        mask = present[:, None, :].reshape(len(present), 1, -1, *[1] * (values.ndim - 3))
        each[name] = values if name == "edges" else np.where(mask, values, np.nan)
    if local.family == "point":
        return Local("ensemble", {"members": each["value"]})
    if local.family == "categorical":
        total = np.nansum(each["probabilities"], axis=2)
        mean = _shares(total)
        return Local("categorical", {"probabilities": mean, "edges": each["edges"][:, :, 0]})
    if local.fixed_values:
        values = local.parameters["members"][:: present.shape[1]].copy()
        weights = _shares(np.nansum(each["weights"], axis=2))
        return Local("ensemble", {"members": values, "weights": weights})
    if local.family == "ensemble":
        return _pool(each["members"], each.get("weights"))
    return Local(f"mixture:{local.family}", each)


def _shares(weights: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return weights / weights.sum(axis=-1, keepdims=True)


def _pool(values: np.ndarray, weights: np.ndarray | None) -> Local:
    """One ensemble from those on (case, station, member, value)."""
    masses = _shares(np.where(np.isnan(values), 0.0, 1.0 if weights is None else weights))
    shape = (*values.shape[:2], -1)
    values, masses = values.reshape(shape), np.nan_to_num(masses).reshape(shape)
    if values.shape[-1] <= _MOST_MEMBERS:
        return Local("ensemble", {"members": values, "weights": masses})
    order = np.argsort(values, axis=-1)
    total = torch.from_numpy(np.take_along_axis(masses, order, -1).cumsum(axis=-1))
    levels = (torch.arange(_MOST_MEMBERS, dtype=total.dtype) + 0.5) / _MOST_MEMBERS
    ranks = torch.searchsorted(total.contiguous(), (levels * total[..., -1:]).contiguous()).numpy()
    return Local(
        "ensemble",
        {"members": np.take_along_axis(values, np.take_along_axis(order, ranks, -1), -1)},
    )
