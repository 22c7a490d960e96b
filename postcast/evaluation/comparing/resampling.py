"""Uncertainty by a circular block bootstrap over days, with all sites of a day kept together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from postcast.evaluation.comparing.tallies.totals import Totals

REPLICATES = 1000
LEAST_DAYS = 6  #: with fewer, no interval is given
_MOST_PERSISTENT = 0.97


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


def persistence(daily: np.ndarray) -> float:
    """The correlation of a series from one day to the next, or 0 if that is not positive."""
    known = daily[np.isfinite(daily)]
    if len(known) < LEAST_DAYS or not np.ptp(known):
        return 0.0
    centred = known - known.mean()
    sample = centred[1:] @ centred[:-1] / (centred @ centred)
    # A short series understates it, by (1 + 4ρ)/n (Marriott and Pope 1954).
    return float(np.clip(sample + (1 + 4 * sample) / len(known), 0, _MOST_PERSISTENT))


def _variance_of_mean(days: int, correlation: float) -> float:
    """Of an AR(1) series of unit variance."""
    lags = np.arange(1, days)
    return float(1 + 2 * (1 - lags / days) @ correlation**lags) / days


class Bootstrap:
    """Blocks suit the scores' `correlation` from day to day, and span at least the longest lead.

    Their length is the best one for an AR(1) series (Politis and White 2004), and at least
    1.5·∛days. A short period holds few blocks, so intervals widen as Student's t does
    (Hesterberg 2015).
    """

    def __init__(self, days: int, lead_days: float, seed: int, correlation: float = 0.0) -> None:
        self.possible, self._days, self._correlation = days >= LEAST_DAYS, days, correlation
        by_memory = (2 * correlation / (1 - correlation**2)) ** (2 / 3) * 1.5 ** (1 / 3)
        wanted = max(round(max(1.5, by_memory) * days ** (1 / 3)), math.ceil(lead_days))
        self.block = max(1, min(wanted, days // 3))
        # Overlapping blocks estimate a variance with half as many degrees of freedom again.
        self._freedom = 1.5 * (max(days / self.block, 2) - 1)
        self._t = float(special.stdtrit(self._freedom, 0.975))
        rng, size = np.random.default_rng(seed), (REPLICATES, math.ceil(days / self.block), 1)
        drawn = (rng.integers(days, size=size) + np.arange(self.block)).reshape(REPLICATES, -1)
        drawn = drawn[:, :days] % days + days * np.arange(REPLICATES)[:, None]
        counts = np.bincount(drawn.ravel(), minlength=REPLICATES * days).reshape(REPLICATES, days)
        self._weights = np.vstack([np.ones(days), counts])

    def _inflation(self, correlation: float) -> float:
        """By how much blocks understate the standard error: they lose the correlation between
        blocks, and vary about the sample's mean and not the true one.
        """
        days = max(self._days, 2 * self.block)
        whole, part = (_variance_of_mean(n, correlation) for n in (days, self.block))
        return math.sqrt(whole / ((part - whole) * self.block / days))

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
        tail = special.ndtr(-self._inflation(self._correlation) * self._t)
        low, high = np.quantile(replicates, [tail, 1 - tail])
        return float(min(low, values[0])), float(max(high, values[0]))

    def difference(
        self, first: np.ndarray, second: np.ndarray, correlation: float | None = None
    ) -> Difference:
        """The paired test: both models are scored on the same resampled days.

        `correlation` is the `persistence` of this pair's daily differences. Positive scores are
        tested by the log of their ratio: a poor forecast's score swings in proportion to its size,
        and in the plain difference those swings would hide even a tenfold gain.
        """
        inflation = self._inflation(self._correlation if correlation is None else correlation)
        with np.errstate(invalid="ignore"):
            gaps = first - second
        gap, replicates = float(gaps[0]), gaps[1:][np.isfinite(gaps[1:])]
        if not self.possible or not math.isfinite(gap) or len(replicates) < REPLICATES / 2:
            return Difference(gap, math.nan, math.nan, math.nan)
        relative = bool((np.minimum(first, second) > 0).all() and np.isfinite(gaps).all())
        tested = np.log(first / second) if relative else np.r_[gap, replicates]
        # The floor keeps rounding from making two equal forecasts differ significantly.
        floor = 1e-12 if relative else max(1e-12 * abs(first[0]), 1e-300)
        error = max(float(tested[1:].std()) * inflation, floor)
        p_value = float(2 * special.stdtr(self._freedom, -abs(tested[0]) / error))
        ends = tested[0] + np.array([-1, 1]) * self._t * error
        if relative:  # the uncertainty is laid on the larger score
            ends = second[0] * np.expm1(ends) if gap > 0 else -first[0] * np.expm1(-ends)
        return Difference(gap, float(ends[0]), float(ends[1]), p_value)


def step_down(tests: Sequence[Difference], gaps: Sequence[np.ndarray]) -> list[Difference]:
    """The `tests` with p-values that allow for having made them all (Romano and Wolf 2005).

    `gaps` holds each one's resampled differences. Tests of models that are alike move together in
    the replicates, and so count as fewer. The intervals stay those of single tests.
    """
    result = list(tests)
    made = [i for i, test in enumerate(tests) if not math.isnan(test.p_value)]
    made.sort(key=lambda i: tests[i].p_value)
    if len(made) < 2:
        return result
    draws = np.ma.masked_invalid([gaps[i][1:] for i in made])
    sizes = (abs(draws - draws.mean(1)[:, None]) / draws.std(1)[:, None]).filled(0)
    largest = np.maximum.accumulate(sizes[::-1])[::-1]  # of each test and all the weaker ones
    p_value = 0.0
    for rank, i in enumerate(made):
        own = tests[i].p_value
        bonferroni = min(1.0, own * (len(made) - rank))
        beyond = np.count_nonzero(largest[rank] >= -special.ndtri(own / 2))
        # The replicates cannot resolve a very small p-value, which Bonferroni's bound then gives.
        p_value = max(p_value, own, min(bonferroni, (beyond + 1) / (REPLICATES + 1)))
        result[i] = replace(tests[i], p_value=p_value)
    return result
