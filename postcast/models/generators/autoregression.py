"""Temperature and the like: an autoregression about the means of wet and dry days.

This is the scheme of Richardson (1981). Arrays are on (day, station).
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from postcast.models.generators.arrays import Arrays
from postcast.models.generators.copula import conditioning, mixing_of
from postcast.models.generators.options import GeneratorOptions
from postcast.models.generators.states import SPIN_UP
from postcast.models.generators.years import LEAST_YEARS, by_year, year_of, yearly_variance
from postcast.training.information import pairwise_correlation

_HARMONICS = 3
_RIDGE = 1.0  # days; it keeps the cycle of a short record, or of a few months, from swinging
_MEMORY = 200  # days over which the response to a shock is summed


@dataclass(frozen=True)
class Autoregressions(Arrays):
    """Value = mean + deviation × (the year's anomaly + an autoregression), at each station.

    The mean and the log of the variance are annual harmonics, with a further set for wet days.
    """

    mean: np.ndarray
    log_variance: np.ndarray
    lag_weights: np.ndarray  #: yesterday's first
    shock_mixing: np.ndarray  #: from independent normals to the day's shocks
    year_mixing: np.ndarray  #: and to the year's anomalies

    DIMS: ClassVar = {
        "mean": ("station", "term"),
        "log_variance": ("station", "term"),
        "lag_weights": ("lag", "station"),
        "shock_mixing": ("source", "station"),
        "year_mixing": ("source", "station"),
    }

    @classmethod
    def fit(
        cls, values: np.ndarray, wet: np.ndarray, times: pd.DatetimeIndex, options: GeneratorOptions
    ) -> Self:
        """From consecutive days. `wet` is 1 or 0 less its mean, and 0 where it is not known."""
        cycle = _cycle(times)
        mean = _regress(cycle, wet, values)
        squares = (values - _evaluate(mean, cycle, wet)) ** 2
        log_variance = _fit_variance(cycle, wet, squares)
        # Temperature also foretells rain, and the simulation lacks that link. So the autoregression
        # takes all the covariance that the wet days' effect leaves, and not just the residuals'.
        dry = 0 * wet
        usual, scale = _evaluate(mean, cycle, dry), np.exp(-_evaluate(log_variance, cycle, dry) / 2)
        anomaly = (values - usual) * scale
        effect = (_evaluate(mean, cycle, wet) - usual) * scale + 0 * values
        seen = np.isfinite(values).any(axis=1)
        year = year_of(times[seen])
        means = by_year(anomaly[seen], year)
        of_years = yearly_variance(means) - yearly_variance(by_year(effect[seen], year))
        days, slow = np.bincount(year).max(), np.zeros(values.shape[1])
        most = options.max_order if options.order is None else options.order
        products = _autocovariances(anomaly, most) - _autocovariances(effect, most)
        counts = np.isfinite(values).sum(axis=0)
        weights, variance = _yule_walker(products, counts, options.order)
        for _ in range(3 * options.yearly):
            # The years get what the autoregression leaves of the variance of their means.
            explained = variance / (1 - weights.sum(axis=0)) ** 2 / days
            slow = np.nan_to_num(of_years - explained).clip(0, products[0].clip(min=0) / 2)
            weights, variance = _yule_walker(products - slow, counts, options.order)
        year_mixing = mixing_of(pairwise_correlation(means, LEAST_YEARS)) * np.sqrt(slow)
        # The shocks are correlated so that the values are, as in the record.
        covariance = _covariance(anomaly) - _covariance(effect) - year_mixing.T @ year_mixing
        response = _response(weights) * np.sqrt(variance)
        shared = covariance / (response.T @ response)
        shock_mixing = mixing_of(shared.clip(-1, 1)) * np.sqrt(variance)
        return cls(mean, log_variance, weights, shock_mixing, year_mixing)

    def simulate(
        self, times: pd.DatetimeIndex, wet: np.ndarray, rng: np.random.Generator, known: np.ndarray
    ) -> np.ndarray:
        """`known` holds the evidence, and NaN elsewhere. Each day's shocks are drawn given it."""
        cycle, year, (order, stations) = _cycle(times), year_of(times), self.lag_weights.shape
        deviation = np.exp(_evaluate(self.log_variance, cycle, wet) / 2)
        slow = (rng.standard_normal((year.max() + 1, stations)) @ self.year_mixing)[year]
        centre = _evaluate(self.mean, cycle, wet) + deviation * slow
        wanted = np.pad(
            (known - centre) / deviation, ((SPIN_UP, 0), (0, 0)), constant_values=np.nan
        )
        patterns, pattern, gains = conditioning(self.shock_mixing.T @ self.shock_mixing, wanted)
        anomaly, oldest_first = (
            rng.standard_normal(wanted.shape) @ self.shock_mixing,
            self.lag_weights[::-1],
        )
        for day in range(order, len(anomaly)):
            anomaly[day] += (oldest_first * anomaly[day - order : day]).sum(axis=0)
            if len(gain := gains[pattern[day]]):
                anomaly[day] += (wanted[day] - anomaly[day])[patterns[pattern[day]]] @ gain
        return np.where(np.isfinite(known), known, centre + deviation * anomaly[SPIN_UP:])

    def describe(self, names: list[str]) -> dict[str, Any]:
        orders = np.count_nonzero(self.lag_weights, axis=0).tolist()
        return {
            "method": "autoregression",
            "amounts": None,
            "yearly": bool(self.year_mixing.any()),
            "orders": dict(zip(names, orders, strict=True)),
        }


def anomalies(values: np.ndarray, times: pd.DatetimeIndex) -> np.ndarray:
    """`values` less each station's smooth annual cycle."""
    cycle, dry = _cycle(times), np.zeros(values.shape)
    return values - _evaluate(_regress(cycle, dry, values), cycle, dry)


def _cycle(times: pd.DatetimeIndex) -> np.ndarray:
    angles = np.outer(times.day_of_year / 365.25, 2 * np.pi * np.arange(1, _HARMONICS + 1))
    return np.column_stack([np.ones(len(times)), np.cos(angles), np.sin(angles)])


def _evaluate(coefficients: np.ndarray, cycle: np.ndarray, wet: np.ndarray) -> np.ndarray:
    always, when_wet = np.split(coefficients.T, 2)
    return cycle @ always + wet * (cycle @ when_wet)


def _regress(cycle: np.ndarray, wet: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Least squares at every station at once, over the days that it has."""
    present, terms = np.isfinite(values), cycle.shape[1]
    outer = (cycle[:, :, None] * cycle[:, None]).reshape(len(cycle), -1)
    a, b, c = (((present * wet**k).T @ outer).reshape(-1, terms, terms) for k in range(3))
    penalty = _RIDGE * np.diag(np.arange(2 * terms) > 0)
    filled = np.nan_to_num(values)
    right = np.hstack([filled.T @ cycle, (filled * wet).T @ cycle])
    return np.linalg.solve(np.block([[a, b], [b, c]]) + penalty, right[..., None])[..., 0]


def _fit_variance(cycle: np.ndarray, wet: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """A regression with a log link, by Fisher scoring, so that a variance is never negative."""
    coefficients = np.zeros((squares.shape[1], 2 * cycle.shape[1]))
    coefficients[:, 0] = np.log(np.nanmean(squares, axis=0).clip(min=1e-24))
    for _ in range(6):
        fitted = _evaluate(coefficients, cycle, wet)
        coefficients = _regress(cycle, wet, fitted + (squares * np.exp(-fitted) - 1).clip(max=50))
    return coefficients


def _covariance(values: np.ndarray) -> np.ndarray:
    deviation = np.nanstd(values, axis=0)
    return np.nan_to_num(pairwise_correlation(values)) * np.outer(deviation, deviation)


def _autocovariances(anomaly: np.ndarray, most: int) -> np.ndarray:
    """On (lag, station), from the pairs of days that no gap breaks."""
    pairs = (anomaly[lag:] * anomaly[: len(anomaly) - lag] for lag in range(most + 1))
    return np.stack([np.nansum(own, 0) / np.isfinite(own).sum(0).clip(min=1) for own in pairs])


def _yule_walker(
    products: np.ndarray, counts: np.ndarray, order: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and the shocks' variance, by Levinson's recursion. No `order`: the BIC's."""
    weights, variance = np.zeros_like(products[1:]), products[0].clip(min=1e-12)
    best, least = (weights.copy(), variance), counts * np.log(variance)
    for lag in range(1, len(products)):
        earlier = weights[: lag - 1]
        left = products[lag] - (earlier * products[lag - 1 : 0 : -1]).sum(axis=0)
        partial = (left / variance).clip(-0.99, 0.99)  # which keeps the process stationary
        weights[: lag - 1], weights[lag - 1] = earlier - partial * earlier[::-1], partial
        variance = variance * (1 - partial**2)
        criterion = counts * np.log(variance) + lag * np.log(counts)
        better = (criterion < least) | (order is not None)
        best = np.where(better, weights, best[0]), np.where(better, variance, best[1])
        least = np.minimum(least, criterion)
    return best


def _response(weights: np.ndarray) -> np.ndarray:
    """To a unit shock, on (days since, station)."""
    order = len(weights)
    response = np.zeros((order + _MEMORY, weights.shape[1]))
    response[order] = 1
    for day in range(order + 1, len(response)):
        response[day] = (weights[::-1] * response[day - order : day]).sum(axis=0)
    return response
