"""What the pairs say about the error at each instrumented node, as sums for a regression.

The log ratio of instrument to hindcast is regressed on the *mean* of the two log heights:

    log(observed / hindcast) = level(θ) + slope(θ)·(mean log height − pivot)

Both terms are zero when the two distributions agree, however large the errors of timing, whereas a
regression on the hindcast alone would flatten the extremes. So this matches distributions, as
sector quantiles do, but needs no sectors: a node's few pairs count for what they are worth.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from postcast.applications.waves.regional.layout import Layout
from postcast.errors import PostcastError
from postcast.models.directional_qq.power_law import Calibration, PowerLaw
from postcast.models.directional_qq.sectors import centres, fourier

_FEWEST_PAIRS = 30
_CALM = 0.01  # m: a lower height has no usable logarithm
_OUTLIER = 4  # robust standard deviations, beyond which a pair loses weight
_USUAL_NOISE = 0.1  # the least such deviation, so that a real local error is no outlier
_BLOCK_DAYS, _FEWEST_BLOCKS = 14, 20  # errors in different blocks of time count as independent
_MOST_SHARED = 5  # a tilt is not taken to be known more than this many times better than a mean
_STEEPEST = 0.9  # this slope keeps c between 0.38 and 2.6


@dataclass(frozen=True)
class Ratios:
    """A site is one instrument at one node. Features are the Fourier terms of level, then slope."""

    node: np.ndarray
    instrument: np.ndarray
    gram: np.ndarray  #: Σ precision·feature·feature, on (site, feature, feature)
    moment: np.ndarray  #: Σ precision·feature·log ratio, on (site, feature)
    #: A number for each site's instrument and buoy or track. The sites of a `group` err together:
    group: np.ndarray
    shared: np.ndarray  #: this share of the variance of their mean, by site, is common to them
    pivot: float
    highest: float  #: the log of the hindcast's height that five pairs exceed


def summarise(
    pairs: pd.DataFrame, layout: Layout, harmonics: int, instrument_noise: float
) -> Ratios:
    """The sums of the training `pairs`, each weighed by the information that it adds."""
    pairs = pairs[pairs["hindcast"] > _CALM]
    if len(pairs) < _FEWEST_PAIRS:
        raise PostcastError(
            f"only {len(pairs)} training pairs have waves in the hindcast, and {_FEWEST_PAIRS} "
            "are needed; add instruments, or widen `within_km`"
        )
    raw, observed = np.log(pairs[["hindcast", "observed"]].to_numpy(float).T)
    ratio, middle = observed - raw, (observed + raw) / 2
    instrument = pd.factorize(pairs["instrument"], sort=True)[0]
    keys = np.c_[pairs["node"], instrument]
    sites, site = np.unique(keys, axis=0, return_inverse=True)
    # Low seas have the noisiest ratios and matter least: the median sea has half the full weight.
    weight = 1 / (1 + np.exp(2 * (np.median(middle) - middle)))
    pivot = float(np.average(middle, weights=weight))
    compass = fourier(pairs["direction"].to_numpy(), harmonics)
    directed = np.isfinite(compass).all(1)
    compass[~directed, 1:] = compass[directed, 1:].mean(0) if directed.any() else 0
    features = np.hstack([compass, compass * (middle - pivot)[:, None]])
    tracks = np.c_[layout.place[sites[:, 0]], sites[:, 1]]
    group, along = np.unique(tracks, axis=0, return_inverse=True)[1], layout.along[pairs["node"]]
    shared = np.zeros(instrument.max() + 1)
    for number in range(len(shared)):
        own = instrument == number
        seen = _Seen(site[own], compass[own], middle[own])
        weight[own] *= _trust(ratio[own])
        slope, left = seen.slope(ratio[own], weight[own], instrument_noise)
        ratio[own] -= slope * seen.anomaly(middle[own], np.ones(own.sum()))
        variance, shared[number] = _variances(
            left, weight[own], pairs["time"][own], group[site[own]], along[own]
        )
        weight[own] /= variance
    by_site = csr_array((weight, (site, np.arange(len(site)))))
    gram = np.stack([by_site @ (features * column[:, None]) for column in features.T], axis=1)
    moment = by_site @ (features * ratio[:, None])
    node, instrument = sites.T
    highest = float(np.sort(raw)[-6])
    return Ratios(node, instrument, gram, moment, group, shared[instrument], pivot, highest)


@dataclass(frozen=True)
class _Seen:
    """The pairs of one instrument."""

    site: np.ndarray
    compass: np.ndarray
    height: np.ndarray  #: the mean of the two log heights

    def anomaly(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """`values` less what is usual for their site and direction."""

        def within_site(column: np.ndarray) -> np.ndarray:
            # Two more pairs at the overall mean keep a site's only pair from explaining itself.
            column = column - np.average(column, weights=weight)
            means = np.bincount(self.site, weight * column) / (np.bincount(self.site, weight) + 2)
            return column - means[self.site]

        harmonics = len(values) // 100
        waves = np.column_stack([*map(within_site, self.compass[:, : 1 + 2 * harmonics].T)])
        weighted, values = waves.T * weight, within_site(values)
        ridge = 1e-3 * np.eye(waves.shape[1])
        return values - waves @ np.linalg.solve(weighted @ waves + ridge, weighted @ values)

    def slope(self, ratio: np.ndarray, weight: np.ndarray, most: float) -> tuple[float, np.ndarray]:
        """The part of the slope that may be the instrument's noise, and the ratios' residuals.

        Noise of variance s² adds s²/2 to the covariance of ratio and height. s is at most `most`,
        and at most the scatter of the residuals.
        """
        ratio, height = self.anomaly(ratio, weight), self.anomaly(self.height, weight)
        spread = np.average(height**2, weights=weight) + 1e-6
        slope = np.average(ratio * height, weights=weight) / spread
        left = ratio - slope * height
        widening = min(np.average(left**2, weights=weight), most**2) / 2 / spread
        if slope <= widening:
            return max(float(slope), 0), left
        return float(slope * (widening / slope) ** 4), left  # a slope far beyond it is kept whole


def _trust(ratio: np.ndarray) -> np.ndarray:
    """1, and less for spikes."""
    off = np.abs(ratio - np.median(ratio))
    limit = _OUTLIER * max(1.48 * float(np.median(off)), _USUAL_NOISE)
    return (limit / np.maximum(off, limit)) ** 2


def _variances(
    residual: np.ndarray, weight: np.ndarray, time: pd.Series, group: np.ndarray, along: np.ndarray
) -> tuple[float, float]:
    """The variance that a pair of unit weight counts as, and the share for `Ratios.shared`.

    Pairs of one storm or one pass err together, so variances come from sums over blocks of time.
    What a whole pass has in common blurs the mean of its track, but not the tilt `along` it.
    """
    days = ((time - time.min()) / pd.Timedelta(days=1)).to_numpy()
    block = (days / min(_BLOCK_DAYS, max(days.max(), 1e-3) / _FEWEST_BLOCKS)).astype(int)

    def variance(pattern: np.ndarray, cell: np.ndarray) -> float:
        single = pattern * weight * residual
        sums = np.bincount(np.unique(cell, return_inverse=True)[1], single)
        # A few pairs cannot show their own scatter, so one more is counted that is 30 % off.
        squares = max(float(sums @ sums), float(single @ single)) + 0.3**2
        return squares / max(float(pattern**2 @ weight), 1e-9)

    by_track, level = group * (block.max() + 1) + block, np.ones(len(block))
    of_mean = max(variance(level, block), variance(level, by_track))
    of_tilt = float(np.clip(variance(along, by_track), of_mean / _MOST_SHARED, of_mean))
    return of_tilt, 1 - of_tilt / of_mean


def power_laws(terms: np.ndarray, pivot: float, count: np.ndarray) -> Calibration:
    """b(θ)·Hs^c(θ) from the features' coefficients on (node, feature).

    The direction-free law is the mean over the sectors, weighed by their `count` of cases.
    """
    level, slope = np.hsplit(terms, 2)
    harmonics = level.shape[1] // 2

    def law(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        basis = fourier(degrees, harmonics).T
        half = np.clip(slope @ basis, -_STEEPEST, _STEEPEST) / 2
        rise = 2 * half / (1 - half)
        return level @ basis / (1 - half) - rise * pivot, rise

    compass = np.arange(0.0, 360, 5)
    to_terms = np.linalg.pinv(fourier(compass, harmonics)).T
    log_b, rise = (values @ to_terms for values in law(compass))
    share = (count + 1e-9) / (count + 1e-9).sum(1, keepdims=True)
    plain = [(values * share).sum(1, keepdims=True) for values in law(centres(count.shape[1]))]
    one = np.arange(level.shape[1]) == 0
    return Calibration(PowerLaw(log_b, one + rise), PowerLaw(plain[0], 1 + plain[1]))
