"""The transfer between two distributions, for many series side by side. A series is a row."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import torch

_LARGEST_RATIO = 2.0  # of a change from a very small amount, where a ratio means little
_SMALL = 0.1  # of the mean amount


class Table(NamedTuple):
    """Each series' distribution: its quantiles at the levels (i + ½)/K, and its dry share."""

    quantiles: np.ndarray  #: (series, K); NaN for a series without values
    dry: np.ndarray  #: (series, 1): the share of values at or below the lower bound

    @classmethod
    def of(cls, values: np.ndarray, size: int, lower: float) -> Self:
        """From (series, sample) values with NaN gaps. Quantiles are Hazen's."""
        ordered = np.sort(values, axis=1) if values.shape[1] else np.full((len(values), 1), np.nan)
        count = np.isfinite(ordered).sum(1, keepdims=True).clip(min=1)
        rank = ((np.arange(size) + 0.5) / size * count - 0.5).clip(0, count - 1)
        return cls(_at_rank(ordered, rank), (ordered <= lower).sum(1, keepdims=True) / count)

    def value(self, level: np.ndarray) -> np.ndarray:
        size = self.quantiles.shape[1]
        return _at_rank(self.quantiles, (level * size - 0.5).clip(0, size - 1))

    def level(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `value`. A value that many quantiles share gets their middle level."""
        size = self.quantiles.shape[1]
        table, sought = (torch.tensor(np.nan_to_num(each)) for each in (self.quantiles, values))
        first, after = (
            torch.searchsorted(table.contiguous(), sought.contiguous(), side=side).numpy()
            for side in ("left", "right")
        )
        below, above = (
            np.take_along_axis(self.quantiles, at.clip(0, size - 1), 1) for at in (first - 1, first)
        )
        between = first - 1 + (values - below) / np.where(above > below, above - below, np.inf)
        rank = np.where(after > first, (first + after - 1) / 2, between).clip(0, size - 1)
        return (rank + 0.5) / size


def _at_rank(ordered: np.ndarray, rank: np.ndarray) -> np.ndarray:
    whole = np.nan_to_num(rank)
    low, high = (np.take_along_axis(ordered, f(whole).astype(int), 1) for f in (np.floor, np.ceil))
    return low + (rank - np.floor(whole)) * (high - low)


@dataclass(frozen=True)
class Transfer:
    """From the `raw` distribution of the training period to the `observed` one."""

    raw: Table
    observed: Table
    lower: float  #: the quantity's bound, on which dry values lie; −∞ if it has none
    as_ratio: bool  #: whether a change is a ratio of amounts above `lower`, and no difference

    def __call__(self, values: np.ndarray, own: Table, chance: np.ndarray | None) -> np.ndarray:
        """The observed value at each value's level in its `own` distribution, and its change.

        The change is how far the value lies from the raw training quantile at that level. If
        `own` is `raw`, there is none inside the table, and this is empirical mapping. Otherwise
        it is quantile delta mapping.

        `chance` holds a uniform number for each value. It spreads the dry values over their
        levels, so that as many come out dry as were observed.
        """
        level, dry = own.level(values), values <= self.lower
        if chance is not None:
            level = np.where(dry, chance * own.dry, np.maximum(level, own.dry))
        before, after = self.raw.value(level), self.observed.value(level)
        result = self._changed(np.where(dry, before, values), before, after)
        if chance is None:
            return np.where(dry, self.lower, result)
        # A value beyond the table keeps its excess, even where every observation was dry.
        is_dry = (level <= self.observed.dry) & (values <= own.quantiles[:, -1:])
        return np.where(is_dry & (self.observed.dry > 0), self.lower, result)

    def _changed(self, values: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        by_difference = after + values - before
        if not self.as_ratio:
            return by_difference
        amount, usual = before - self.lower, self.raw.quantiles.mean(1, keepdims=True) - self.lower
        ratio = (values - self.lower) / np.where(amount > 0, amount, np.nan)
        ratio = np.where(amount < _SMALL * usual, np.minimum(ratio, _LARGEST_RATIO), ratio)
        return np.where(amount > 0, self.lower + (after - self.lower) * ratio, by_difference)
