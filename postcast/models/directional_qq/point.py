"""The directional QQ calibration at points that have instruments, on plain arrays."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field

from postcast.models.directional_qq.power_law import (
    Calibration,
    PowerLaw,
    QuantilePairs,
    fit_directional,
    fit_plain,
)
from postcast.models.directional_qq.sectors import SECTORS, Quantiles, sector_quantiles
from postcast.options import Options

RIDGES = np.array([np.inf, 1e5, 3e4, 1e4, 3000, 1000, 300, 100, 30, 10, 3, 1, 0.3])
_FOLDS = 4


class LawSettings(Options):
    """The options of b(θ)·Hs^c(θ)."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    sectors: Annotated[int, Field(ge=4, le=360, multiple_of=2)] = SECTORS
    """The number of overlapping sectors of direction. It must be even."""
    harmonics: Annotated[int, Field(ge=0, le=16)] = 6
    """The waves in log b and c; fewer if the sectors are few. 0 ignores the direction."""
    extremes: Annotated[float, Field(ge=0)] = 1.0
    """The weight of the term that fits the highest values (MVRExt). 0 turns it off."""

    @property
    def resolved_harmonics(self) -> int:
        return min(self.harmonics, self.sectors // 2 - 1)


@dataclass(frozen=True)
class Series:
    """`height` on (node, time, member); `direction` and `observed` on (node, time).

    Times without an observation belong here too: they are the extremes that MVRExt holds.
    """

    height: np.ndarray
    direction: np.ndarray
    observed: np.ndarray

    @property
    def paired(self) -> np.ndarray:
        return np.isfinite(self.observed) & np.isfinite(self.height).any(-1)

    def quantiles(self, cases: np.ndarray, sectors: int | None) -> Quantiles:
        """Of the hindcast's members together, in `cases`, counting a case once."""
        nodes, _, members = self.height.shape
        node, time = np.nonzero(cases & np.isfinite(self.height).any(-1))
        direction = self.direction[node, time] if sectors else None
        found = sector_quantiles(
            self.height[node, time],
            None if direction is None else direction[:, None],
            node[:, None],
            nodes,
            sectors or 1,
        )
        return Quantiles(found.values, found.count // members)

    def pairs(self, cases: np.ndarray, sectors: int | None) -> QuantilePairs:
        node, time = np.nonzero(cases)
        direction = self.direction[node, time] if sectors else None
        after = sector_quantiles(
            self.observed[node, time], direction, node, len(cases), sectors or 1
        )
        return QuantilePairs.of(self.quantiles(cases, sectors).values, after.values, after.count)


@dataclass(frozen=True)
class PointFit:
    """The law of each node, the `ridge` that it took, and its cases on (node, sector)."""

    calibration: Calibration
    ridge: np.ndarray
    count: np.ndarray


def fit_points(series: Series, settings: LawSettings, ridge: float | None = None) -> PointFit:
    """Calibrate every node on its own observations. `ridge=None` chooses it for each node."""
    everything = np.ones(series.observed.shape, bool)
    whole = [series.quantiles(everything, sectors) for sectors in (None, settings.sectors)]

    def prepare(cases: np.ndarray) -> tuple[PowerLaw, QuantilePairs]:
        plain, by_sector = (
            series.pairs(cases, sectors).holding_extremes(
                all_.values, all_.count, settings.extremes
            )
            for sectors, all_ in zip((None, settings.sectors), whole, strict=True)
        )
        return fit_plain(plain), by_sector

    paired, harmonics = series.paired, settings.resolved_harmonics
    ridges = np.full(len(paired), np.inf if ridge is None or not harmonics else ridge)
    if ridge is None and harmonics and whole[1].count.any():
        fold = (paired.cumsum(1) - 1) * _FOLDS // np.maximum(paired.sum(1, keepdims=True), 1)
        errors = np.zeros((_FOLDS, len(RIDGES), len(paired)))
        for k in range(_FOLDS):
            plain, pairs = prepare(paired & (fold != k))
            laws = [fit_directional(pairs, plain, harmonics, each) for each in RIDGES]
            errors[k] = _errors(series, paired & (fold == k), laws, plain)
        ridges = RIDGES[simplest_within_error(errors)]
    plain, pairs = prepare(paired)
    undirected = pairs.count.sum(1) == 0
    ridges = np.where(undirected, np.inf, ridges)
    law = fit_directional(pairs, plain, harmonics, ridges)
    return PointFit(Calibration(law, plain), ridges, pairs.count)


def simplest_within_error(errors: np.ndarray) -> np.ndarray:
    """For each node, the first candidate that is within one standard error of the best.

    `errors` is on (fold, candidate, node). The standard error is that of the paired differences
    between folds, not between cases: in a drifting record a whole period errs together.
    """
    best = np.take_along_axis(errors, errors.sum(0).argmin(0)[None, None], axis=1)
    excess = errors - best
    allowed = excess.std(0, ddof=1) / np.sqrt(len(errors)) + 1e-9 * best.mean(0)
    return (excess.mean(0) <= allowed).argmax(0)


def _errors(series: Series, held: np.ndarray, laws: list[PowerLaw], plain: PowerLaw) -> np.ndarray:
    """For each law and node, the summed squared error of the `held` cases."""
    times = np.flatnonzero(held.any(0))
    members = series.height[:, times]
    with np.errstate(invalid="ignore"):
        height = (np.nansum(members, axis=-1) / np.isfinite(members).sum(-1)).T
    direction = series.direction[:, times].T
    observed = np.where(held, series.observed, np.nan)[:, times].T
    misses = (Calibration(law, plain)(height, direction) - observed for law in laws)
    return np.array([np.nansum(miss**2, axis=0) for miss in misses])
