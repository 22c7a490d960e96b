"""Kriging: a Gaussian process over distance and height, from each place's nearest stations.

The covariance of two places is signal·exp(−distance/reach − |Δheight|/depth) + slope·h·h′, plus
a nugget for what a place shares with no other. The mean is unknown and local.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

from postcast.datasets.cases.sphere import EARTH_KM, on_sphere

NEAREST = 32  #: the stations that speak for a place
_JUDGES = 256  # stations whose left-out errors choose the covariance
_FREE_MEAN = 1e4  # a variance of the local mean, in signals, that leaves it to the data
_PRIOR_SD = 1.5  # of each parameter's logarithm; it decides only where stations are few


class Places(NamedTuple):
    position: np.ndarray  #: (..., 3), in km from the Earth's centre
    height: np.ndarray  #: in km; NaN where unknown

    @classmethod
    def at(cls, lat: np.ndarray, lon: np.ndarray, metres: np.ndarray) -> Self:
        return cls(EARTH_KM * on_sphere(lat, lon), np.asarray(metres, float) / 1000)

    def take(self, index: np.ndarray | slice) -> Self:
        return type(self)(self.position[index], self.height[index])

    def nearest(self, places: "Places", count: int) -> np.ndarray:
        """For each of `places`, the positions of the nearest of these, in order."""
        ranks = np.arange(1, min(count, len(self.height)) + 1)
        return scipy.spatial.KDTree(self.position).query(places.position, ranks)[1]


class Weights(NamedTuple):
    """How each place follows from its `near` stations. The first axis is that of the places."""

    near: np.ndarray
    weights: np.ndarray  #: they sum to one
    variance: np.ndarray  #: of the estimate's error
    closeness: np.ndarray  #: positive weights that sum to one, for what must stay positive
    #: Maps the stations' values to each one's error when it is left out, in standard deviations.
    surprise: np.ndarray


@dataclass(frozen=True)
class Kriging:
    """Stations, and the covariance that best predicts each of their values from the others."""

    stations: Places
    noise: np.ndarray  #: the variance with which each station's value is known
    signal: float
    reach: float  #: km
    depth: float  #: km
    slope: float
    nugget: float

    @classmethod
    def fit(cls, stations: Places, values: np.ndarray, noise: np.ndarray) -> Self:
        """A station without a height takes that of the nearest one that has it."""
        known = np.isfinite(stations.height)
        height = np.zeros(len(known))
        if known.any():
            with_height = stations.take(known)
            nearest = with_height.height[with_height.nearest(stations, 1)[:, 0]]
            height = np.where(known, stations.height, nearest)
        stations = stations._replace(height=height)
        unit = max(values.var(), noise.mean(), 1e-30)
        values, noise = values / unit**0.5, noise / unit
        judges = np.unique(np.linspace(0, len(values) - 1, _JUDGES).astype(int))
        near = stations.nearest(stations.take(judges), NEAREST // 2 + 1)
        # Among stations at one position the judge itself need not come first.
        order = np.argsort(near == judges[:, None], axis=1, kind="stable")
        near = np.take_along_axis(near, order, 1)[:, :-1]
        apart, heights = _layout(stations.take(judges), stations.take(near))
        guess = np.log([0.5, max(2 * np.median(apart[:, 0, -1]), 1.0), 1.0, 0.5, 0.2])

        def loss(logs: np.ndarray) -> float:
            trial = cls(stations, noise, *np.exp(logs))
            covariance = trial._covariance(apart, heights, near)
            weights = np.linalg.solve(covariance[:, 1:, 1:], covariance[:, 1:, :1])[..., 0]
            variance = _variance(covariance, weights) + noise[judges]
            error = values[judges] - (weights * values[near]).sum(1)
            prior = ((logs - guess) ** 2).sum() / _PRIOR_SD**2
            return float((np.log(variance) + error**2 / variance).sum() + prior)

        limits = [(at - 6, at + 6) for at in guess]
        options = {"maxiter": 20, "eps": 1e-4, "ftol": 1e-4}
        best = scipy.optimize.minimize(
            loss, guess, method="L-BFGS-B", bounds=limits, options=options
        )
        return cls(stations, noise, *np.exp(best.x))

    def weights(self, places: Places) -> Weights:
        """A place without a height stands at that of its neighbours, and is less certain."""
        near = self.stations.nearest(places, NEAREST)
        around = self.stations.take(near)
        apart, heights = _layout(places, around)
        closeness = 1 / (apart[:, 0, 1:] + 0.1 * self.reach) ** 2
        closeness /= closeness.sum(1, keepdims=True)
        unknown = np.isnan(places.height)
        heights[unknown, 0] = (closeness * around.height).sum(1)[unknown]
        covariance = self._covariance(apart, heights, near)
        if unknown.any():  # the mean over the heights that it might have
            chance, height = closeness[unknown], around.height[unknown]
            level = np.exp(-np.abs(height[:, :, None] - height[:, None]) / self.depth)
            usual = np.exp(-np.abs(height - heights[unknown, :1]) / self.depth)
            change = (level @ chance[..., None])[..., 0] - usual
            change *= self.signal * np.exp(-apart[unknown, 0, 1:] / self.reach)
            covariance[unknown, 1:, 0] += change
            doubt = (chance * (height - heights[unknown, :1]) ** 2).sum(1)
            covariance[unknown, 0, 0] += self.slope * doubt
        inverse = np.linalg.inv(covariance[:, 1:, 1:])
        weights = (inverse @ covariance[:, 1:, :1])[..., 0]
        surprise = inverse / np.sqrt(inverse.diagonal(0, 1, 2))[..., None]
        return Weights(near, weights, _variance(covariance, weights), closeness, surprise)

    def _covariance(self, apart: np.ndarray, heights: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Of each place, in row 0, and its `near` stations."""
        heights = heights - heights[:, 1:].mean(1, keepdims=True)
        one, other = heights[:, :, None], heights[:, None]
        shared = np.exp(-apart / self.reach - np.abs(one - other) / self.depth)
        covariance = self.signal * (shared + _FREE_MEAN) + self.slope * one * other
        own = np.arange(covariance.shape[1])
        covariance[:, own, own] += self.nugget + np.pad(self.noise[near], ((0, 0), (1, 0)))
        return covariance


def _layout(places: Places, around: Places) -> tuple[np.ndarray, np.ndarray]:
    """The distances among each place and the stations `around` it, and all their heights."""
    offsets = np.pad(around.position - places.position[:, None], ((0, 0), (1, 0), (0, 0)))
    products = offsets @ offsets.transpose(0, 2, 1)
    squares = products.diagonal(0, 1, 2)
    apart = np.sqrt((squares[:, :, None] + squares[:, None] - 2 * products).clip(min=0))
    return apart, np.column_stack([places.height, around.height])


def _variance(covariance: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (covariance[:, 0, 0] - (weights * covariance[:, 1:, 0]).sum(1)).clip(min=1e-9)
