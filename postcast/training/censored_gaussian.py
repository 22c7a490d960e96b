"""Rain as the upper part of a multivariate normal variable (after Glasbey and Nevison 1997).

The square root of a wet day's amount is a latent normal value. A dry day says only that this
value lies under a limit, so it can stand for anything from "nearly rained" to "clear sky".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from postcast.progress import track
from postcast.training.gappy_gaussian import PRIOR_ROWS, condition, fit_normal

_SETTLING, _KEPT, _THINNING = 50, 20, 2  # sweeps


@dataclass(frozen=True)
class Latent:
    """Normal distributions of the latent value. The amount is its square, or 0 under `limit`."""

    mean: np.ndarray
    sd: np.ndarray
    limit: float

    def quantile(self, level: float) -> np.ndarray:
        root = self.mean + self.sd * ndtri(level)
        return np.where(root > self.limit, root**2, 0.0)

    def wet_probability(self) -> np.ndarray:
        return ndtr((self.mean - self.limit) / self.sd)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The amount's mean and standard deviation, from the recursion for E[Zᵏ; Z > limit]."""
        edge = (
            self.sd * np.exp(-(((self.limit - self.mean) / self.sd) ** 2) / 2) / np.sqrt(2 * np.pi)
        )
        partial = [np.zeros_like(edge), self.wet_probability()]
        for k in range(4):
            step = self.mean * partial[-1] + k * self.sd**2 * partial[-2] + self.limit**k * edge
            partial.append(step)
        mean = partial[3].clip(min=0)
        return mean, np.sqrt((partial[5] - mean**2).clip(min=0))


def normal_below(limits: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A standard normal draw under each of `limits`.

    Most plain draws lie there already. Only the others need the slow inverse of the distribution.
    """
    draws = rng.standard_normal(len(limits))
    over = np.flatnonzero(draws > limits)
    draws[over] = ndtri_exp(log_ndtr(limits[over]) - rng.exponential(size=len(over)))
    return draws


def latent_of_gaps(
    amounts: np.ndarray,
    covariates: np.ndarray,
    constrain: Callable[[np.ndarray], np.ndarray],
    rng: np.random.Generator,
) -> Latent:
    """The latent value of each gap in `amounts` (row, station), in the order of the gaps.

    Stochastic EM: a Gibbs sweep draws the latent values of dry days and gaps, and their mean and
    covariance are then taken anew. `covariates` are further columns, uncensored and complete.
    `constrain` turns that covariance into the one that is used.
    """
    stations, wet = amounts.shape[1], amounts[amounts > 0]
    # Half of the least amount that gauges commonly record.
    limit = float(np.sqrt(np.quantile(wet, 0.01) / 2)) if len(wet) else 1.0
    given = np.hstack([np.sqrt(amounts), covariates])
    hidden = ~np.isfinite(given)
    mean, covariance = fit_normal(given, tolerance=1e-2)
    prior = PRIOR_ROWS * np.diag(np.diag(covariance))
    latent = np.ascontiguousarray(condition(mean, covariance, given)[0].T)
    dry = [np.flatnonzero(column <= limit) for column in given.T[:stations]]
    gaps = [np.flatnonzero(column) for column in hidden.T[:stations]]
    informative = ~hidden[:, :stations].all(axis=1)
    total, squares, variance = np.zeros((3, hidden.sum()))
    for sweep in track(range(1, _SETTLING + _KEPT * _THINNING + 1), "Fitting latent rain"):
        precision = np.linalg.inv(covariance)
        latent -= mean[:, None]
        for station, (below, free) in enumerate(zip(dry, gaps, strict=True)):
            own, sd = latent[station], precision[station, station] ** -0.5
            centre = own - sd**2 * (precision[station] @ latent)
            usual = centre[below]
            own[below] = usual + sd * normal_below((limit - mean[station] - usual) / sd, rng)
            own[free] = rng.normal(centre[free], sd)
        latent += mean[:, None]
        if sweep > _SETTLING and not sweep % _THINNING:
            centre, spread = condition(mean, covariance, np.where(hidden, np.nan, latent.T))
            total += centre[hidden]
            squares += centre[hidden] ** 2
            variance += spread[hidden]
        anomalies = latent.compress(informative, axis=1)
        mean = anomalies.mean(axis=1)
        anomalies -= mean[:, None]
        covariance = constrain((anomalies @ anomalies.T + prior) / (informative.sum() + PRIOR_ROWS))
    scatter = (squares - total**2 / _KEPT).clip(min=0) / (_KEPT - 1)
    return Latent(total / _KEPT, np.sqrt(variance / _KEPT + scatter), limit)
