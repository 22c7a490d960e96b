"""Variation between years, of which a model with a few days of memory has too little.

Each year draws a wetness for each station, which tilts all of that year's random numbers. Over many
years they stay uniform, so the daily distributions are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from postcast.models.generators.arrays import Arrays
from postcast.models.generators.copula import mixing_of
from postcast.training.information import pairwise_correlation

LEAST_YEARS = 10
_WHOLE = 0.9  # of a year's days, for its mean to count
_TRIAL_SHARES = (0.01, 0.05)
_MOST = (0.05, 0.3)


class Tilt(NamedTuple):
    wetness: np.ndarray  #: standard normal, on (day, station)
    share: float  #: of a random number's variance, as a normal score

    def of(self, uniform: np.ndarray) -> np.ndarray:
        if not self.share:
            return uniform
        score = np.sqrt(1 - self.share) * ndtri(uniform) + np.sqrt(self.share) * self.wetness
        return ndtr(score).clip(max=1 - 1e-7)


def year_of(times: pd.DatetimeIndex) -> np.ndarray:
    """Counted from zero. A record of winters has its years from July, so that none is cut."""
    months = set(times.month)
    first = 7 if {12, 1} <= months and 7 not in months else 1
    years = times.year.to_numpy() - (times.month.to_numpy() < first)
    return years - years.min()


def by_year(values: np.ndarray, year: np.ndarray, statistic: str = "mean") -> np.ndarray:
    """The `mean` or `max` on (year, station), from (day, station). NaN for a broken year."""
    years = pd.DataFrame(values).groupby(year)
    counts = years.count().to_numpy()
    return np.where(counts >= _WHOLE * counts.max(), years.agg(statistic).to_numpy(), np.nan)


def mean_maximum(values: np.ndarray, year: np.ndarray) -> np.ndarray:
    """The mean of each station's annual maxima."""
    return pd.DataFrame(by_year(values, year, "max")).mean().to_numpy()


def area_mean(values: np.ndarray) -> np.ndarray:
    """On (day, 1), over the stations that report, if those are at least half."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    enough = np.where(2 * count >= values.shape[1], count, np.nan)
    return np.nansum(values, axis=1, keepdims=True) / enough


def yearly_variance(means: np.ndarray) -> np.ndarray:
    """Of each station's `by_year`; NaN where they are too few."""
    table = pd.DataFrame(means)
    return table.var().where(table.count() >= LEAST_YEARS).to_numpy()


#: Makes a long run with these years, and returns its states, its values and each day's year.
Trial = Callable[["Years"], tuple[np.ndarray, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Years(Arrays):
    year_shares: np.ndarray  #: the tilts' shares, for the states and for the amounts
    year_mixing: np.ndarray

    DIMS: ClassVar = {"year_shares": ("tilt",), "year_mixing": ("source", "station")}

    @classmethod
    def none(cls, stations: int) -> Self:
        return cls(np.zeros(2), np.eye(stations))

    @classmethod
    def fit(
        cls, codes: np.ndarray, values: np.ndarray, year: np.ndarray, trial: Trial, tied: bool
    ) -> Self:
        """The shares with which the yearly means of states and of values vary as observed.

        A variance grows linearly with a small share, so two trial runs with the same random numbers
        give each one.
        """
        years, means = cls.none(codes.shape[1]), by_year(values, year)
        observed = _variances(codes, values, year)
        if not (usable := (observed > 0).all(axis=0)).any():
            return years
        if tied:
            years = replace(years, year_mixing=mixing_of(pairwise_correlation(means, LEAST_YEARS)))
        for place, step in enumerate(np.diag(_TRIAL_SHARES)):
            without, tried = (
                np.median(_variances(*trial(own))[place, usable] / observed[place, usable])
                for own in (years, replace(years, year_shares=years.year_shares + step))
            )
            if without < min(tried, 1):
                shares = years.year_shares + step * (1 - without) / (tried - without)
                years = replace(years, year_shares=np.minimum(shares, _MOST))
        return years

    def tilts(self, year: np.ndarray, rng: np.random.Generator) -> tuple[Tilt, Tilt]:
        """For the states and for the amounts, on the days whose years these are."""
        wetness = rng.standard_normal((year.max() + 1, len(self.year_mixing))) @ self.year_mixing
        states, amounts = self.year_shares.tolist()
        daily = wetness.astype(np.float32)[year]
        return Tilt(daily, states), Tilt(daily, amounts)


def _variances(codes: np.ndarray, values: np.ndarray, year: np.ndarray) -> np.ndarray:
    states = np.where(codes < 0, np.nan, codes)
    return np.stack([yearly_variance(by_year(own, year)) for own in (states, values)])
