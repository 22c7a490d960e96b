"""The normal families for an amount, such as rain, and for a quantity that may be negative."""

from dataclasses import replace
from typing import Literal

import numpy as np

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.recognition import bounds_in
from postcast.errors import PostcastError

#: `auto` is `squared:normal` for an amount, and `normal` otherwise.
NormalFamily = Literal["auto", "normal", "censored-normal", "squared:normal"]
_ROUNDING = 1e-4  # of the largest value: a few steps of a file packed in 16 bits


def is_amount(observed: np.ndarray, quantity: Quantity) -> bool:
    """Whether none is negative, and the quantity is bounded at zero and not above."""
    if (observed[:100] < 0).any() or np.nanmin(observed) < 0:
        return False
    lower, upper = bounds_in(observed, quantity)
    return replace(quantity, lower=lower, upper=upper).bounds == (0, np.inf)


def without_artefacts(observed: np.ndarray, quantity: Quantity) -> np.ndarray:
    """A copy with gaps for infinities, and zeros where rounding left an amount just below zero."""
    values = np.where(np.isfinite(observed), observed, np.nan)
    least, most = (extreme.reduce(values, None, initial=0) for extreme in (np.fmin, np.fmax))
    if 0 < -least <= _ROUNDING * most and is_amount(clipped := values.clip(min=0), quantity):
        return clipped
    return values


def normal_family(family: str, observed: np.ndarray, amount: bool) -> str:
    """The family that `auto` stands for, or the given one if it can produce the observations."""
    if family == "auto":
        return "squared:normal" if amount else "normal"
    if family != "normal" and (observed < 0).any():
        raise PostcastError(
            f"the family {family} has no negative values, but the observations reach "
            f"{np.nanmin(observed):g}; use family: normal"
        )
    return family


def on_linear_scale(observed: np.ndarray, family: str) -> np.ndarray:
    return np.sqrt(observed.clip(min=0)) if family == "squared:normal" else observed
