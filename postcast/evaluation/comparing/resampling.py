"""Uncertainty by a circular block bootstrap over days, with all sites of a day kept together."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from postcast.evaluation.comparing.tallies.totals import Totals

REPLICATES = 1000
LEAST_DAYS = 6  #: with fewer, no interval is given


@dataclass(frozen=True)
class Difference:
    """One model's score less another's on the same cases, with a 95 % interval."""

    value: float
    low: float
    high: float
    p_value: float  #: two-sided; NaN where the test period is too short

    @property
    def significant(self) -> bool:
        return self.p_value < 0.05


class Bootstrap:
    """Blocks span 1.5·∛days, and at least the longest lead, over which errors are shared.

    A short period holds few blocks, so intervals widen as Student's t does (Hesterberg 2015).
    """

    def __init__(self, days: int, lead_days: float, seed: int) -> None:
        self.possible = days >= LEAST_DAYS
        wanted = max(round(1.5 * days ** (1 / 3)), math.ceil(lead_days))
        self.block = max(1, min(wanted, days // 3))
        blocks = max(days / self.block, 2)
        # Overlapping blocks estimate a variance with half as many degrees of freedom again.
        self._freedom, self._inflation = 1.5 * (blocks - 1), math.sqrt(blocks / (blocks - 1))
        self._t = float(special.stdtrit(self._freedom, 0.975))
        rng, size = np.random.default_rng(seed), (REPLICATES, math.ceil(days / self.block), 1)
        drawn = (rng.integers(days, size=size) + np.arange(self.block)).reshape(REPLICATES, -1)
        drawn = drawn[:, :days] % days + days * np.arange(REPLICATES)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=REPLICATES * days).reshape(REPLICATES, days)
        self._weights = np.vstack([np.ones(days), counts])

    def resampled(self, daily: Totals) -> Totals:
        """Sums over the whole period, followed by those of each replicate."""

        @cache
        def totals(model: str, term: str) -> np.ndarray:
            sums = daily(model, term)
            if sums.ndim == 1:
                with np.errstate(invalid="ignore"):
                    return self._weights @ sums
            filled = sums.any(axis=0)  # an ensemble's probabilities leave most bins empty
            result = np.zeros((len(self._weights), sums.shape[1]))
            result[:, filled] = self._weights @ sums[:, filled]
            return result

        return totals

    def interval(self, values: np.ndarray) -> tuple[float, float]:
        """The 95 % interval from a metric of `resampled` sums."""
        replicates = values[1:][np.isfinite(values[1:])]
        if not self.possible or not np.isfinite(values[0]) or len(replicates) < REPLICATES / 2:
            return math.nan, math.nan
        tail = special.ndtr(-self._inflation * self._t)
        low, high = np.quantile(replicates, [tail, 1 - tail])
        return float(min(low, values[0])), float(max(high, values[0]))

    def difference(self, first: np.ndarray, second: np.ndarray) -> Difference:
        """The paired test: both models are scored on the same resampled days."""
        with np.errstate(invalid="ignore"):
            gaps = first - second
        gap, replicates = float(gaps[0]), gaps[1:][np.isfinite(gaps[1:])]
        if not self.possible or not math.isfinite(gap) or len(replicates) < REPLICATES / 2:
            return Difference(gap, math.nan, math.nan, math.nan)
        # The floor keeps rounding from making two equal forecasts differ significantly.
        error = max(float(replicates.std()) * self._inflation, 1e-12 * abs(first[0]), 1e-300)
        p_value = float(2 * special.stdtr(self._freedom, -abs(gap) / error))
        return Difference(gap, gap - self._t * error, gap + self._t * error, p_value)
