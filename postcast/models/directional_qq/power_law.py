"""The calibration b(θ)·Hs^c(θ), fitted to pairs of sector quantiles for many nodes at once.

log b and c are Fourier series, so the fit is linear in logarithms and b is positive. A residual
in logarithms, times the quantile over its sector's mean, is to first order the relative error of
Tomás Sampedro (2009), eq. 9.6.
"""

from dataclasses import dataclass

import numpy as np

from postcast.models.directional_qq.sectors import centres, fourier, level_weights, top_level

#: c stays in this range all round the compass, so a higher sea is calibrated higher.
EXPONENTS = (0.2, 3.0)
_EMPTY_PULL = 30.0  # the weight that holds an empty sector at the direction-free law
_SPARSE = 30  # cases that halve that weight
_SCATTER = 0.5  # the spread of log Hs, which turns a change of c into a relative change of Hs


def term_names(harmonics: int) -> list[str]:
    return ["mean", *(f"{wave}{j}" for j in range(1, harmonics + 1) for wave in ("cos", "sin"))]


@dataclass(frozen=True)
class PowerLaw:
    """The Fourier coefficients of log b and of c, on (node, term)."""

    log_b: np.ndarray
    c: np.ndarray

    def at(self, degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """b and c on (node, direction), for the same directions at every node."""
        basis = fourier(degrees, self.c.shape[1] // 2).T
        return np.exp(self.log_b @ basis), self.c @ basis

    def take(self, nodes: np.ndarray | slice) -> "PowerLaw":
        return PowerLaw(self.log_b[nodes], self.c[nodes])


@dataclass(frozen=True)
class Calibration:
    """A `directional` law, and the `plain` one for cases that have no direction."""

    directional: PowerLaw
    plain: PowerLaw

    @classmethod
    def unknown(cls, nodes: int, harmonics: int) -> "Calibration":
        """All NaN, to be filled by `put`."""
        terms = (2 * harmonics + 1, 1)
        return cls(*(PowerLaw(*np.full((2, nodes, count), np.nan)) for count in terms))

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.plain.c[:, 0])

    def put(self, nodes: np.ndarray, other: "Calibration") -> None:
        for own, new in ((self.directional, other.directional), (self.plain, other.plain)):
            own.log_b[nodes], own.c[nodes] = new.log_b, new.c

    def or_unchanged(self) -> "Calibration":
        """With b = c = 1 at the nodes that have no law."""
        known = self.known[:, None]
        laws = (
            PowerLaw(np.where(known, law.log_b, 0), np.where(known, law.c, first))
            for law in (self.directional, self.plain)
            for first in [np.arange(law.c.shape[1]) == 0]
        )
        return Calibration(*laws)

    def take(self, nodes: np.ndarray | slice) -> "Calibration":
        return Calibration(self.directional.take(nodes), self.plain.take(nodes))

    def factors(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log b and c for directions on (..., node), in the precision of `direction`."""
        known = np.isfinite(direction)
        angle = np.radians(np.where(known, direction, 0))
        cos, sin = np.cos(angle), np.sin(angle)
        log_b, c = (
            np.where(known, _series(full.astype(cos.dtype), cos, sin), free[:, 0].astype(cos.dtype))
            for full, free in (
                (self.directional.log_b, self.plain.log_b),
                (self.directional.c, self.plain.c),
            )
        )
        return log_b, c

    def __call__(self, height: np.ndarray, direction: np.ndarray) -> np.ndarray:
        """Calibrate heights on (..., node). Heights below zero count as zero."""
        log_b, c = self.factors(direction)
        return np.exp(log_b) * np.maximum(height, 0) ** c


def _series(terms: np.ndarray, cos: np.ndarray, sin: np.ndarray) -> np.ndarray:
    """A Fourier series from one cosine and one sine, by Clenshaw's recurrence."""
    twice, zero = 2 * cos, np.zeros_like(cos)
    a, a_next, b, b_next = zero, zero, zero, zero
    for j in range(terms.shape[1] // 2, 0, -1):
        a, a_next = terms[:, 2 * j - 1] + twice * a - a_next, a
        b, b_next = terms[:, 2 * j] + twice * b - b_next, b
    return terms[:, 0] + a * cos - a_next + b * sin


@dataclass(frozen=True)
class QuantilePairs:
    """log Hs before (`x`) and after (`y`), with their `weight`, on (node, sector, pair)."""

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    count: np.ndarray

    @classmethod
    def of(cls, before: np.ndarray, after: np.ndarray, count: np.ndarray) -> "QuantilePairs":
        """From quantiles at `LEVELS` of samples of `count`. Quantiles of zero carry no weight."""
        weight = level_weights(count)
        usable = (weight > 0) & (before > 0) & (after > 0)
        before, after = np.where(usable, before, 1), np.where(usable, after, 1)
        total = (after * usable).sum(-1, keepdims=True)
        relative = usable * after * usable.sum(-1, keepdims=True) / np.maximum(total, 1e-30)
        return cls(np.log(before), np.log(after), weight * relative**2, count)

    def holding_extremes(
        self, hindcast: np.ndarray, count: np.ndarray, strength: float
    ) -> "QuantilePairs":
        """MVRExt: one more pair, which maps the top quantile of the whole hindcast to itself.

        Its weight is that of its level, times the share of the hindcast's range of heights that
        lies above the instruments' last quantile. A sector without instruments gets none.
        """
        top, used = top_level(count), self.weight > 0
        x = np.log(np.maximum(np.where(top, hindcast, 0).sum(-1), 1e-30))
        lowest, reached = (
            np.exp(np.where(used, self.x, np.inf).min(-1)),
            np.exp(np.where(used, self.x, -np.inf).max(-1)),
        )
        unseen = (np.exp(x) - reached).clip(min=0) / (np.exp(x) - lowest).clip(min=1e-30)
        weight = strength * (level_weights(count) * top).sum(-1) * np.where(reached > 0, unseen, 0)
        x, y, weight = (
            np.concatenate([old, new[..., None]], axis=-1)
            for old, new in ((self.x, x), (self.y, x), (self.weight, weight))
        )
        return QuantilePairs(x, y, weight, self.count)


def fit_plain(pairs: QuantilePairs) -> PowerLaw:
    """One b and c for each node, from all its sectors. NaN for a node without quantiles."""
    with np.errstate(invalid="ignore"):
        share = pairs.weight / pairs.weight.sum((1, 2), keepdims=True)
    x_mean, y_mean = ((share * v).sum((1, 2), keepdims=True) for v in (pairs.x, pairs.y))
    x, y = pairs.x - x_mean, pairs.y - y_mean
    # The small constant makes the law a plain factor when the hindcast does not vary.
    c = ((share * x * y).sum((1, 2)) + 1e-10) / ((share * x * x).sum((1, 2)) + 1e-10)
    c = np.clip(c, *EXPONENTS)[:, None]
    return PowerLaw(y_mean[:, 0] - c * x_mean[:, 0], c)


def fit_directional(
    pairs: QuantilePairs, plain: PowerLaw, harmonics: int, ridge: np.ndarray | float
) -> PowerLaw:
    """Fourier departures from `plain`, which fade in directions that have few cases.

    `ridge`, one number or one for each node, pulls all directions towards `plain` and the short
    waves of the series hardest. An infinite one gives `plain` itself.
    """
    nodes, sectors = pairs.count.shape
    basis, terms = fourier(centres(sectors), harmonics), 2 * harmonics + 1
    weight, total = pairs.weight, pairs.weight.sum((1, 2))
    pivot = ((weight * pairs.x).sum((1, 2)) / np.maximum(total, 1e-30))[:, None]
    x = pairs.x - pivot[..., None]
    left = np.nan_to_num(pairs.y - plain.log_b[..., None] - plain.c[..., None] * pairs.x)
    pull = _EMPTY_PULL / (1 + (pairs.count / _SPARSE) ** 2)

    def gram(by_sector: np.ndarray) -> np.ndarray:
        return (basis.T * by_sector[:, None]) @ basis

    mixed = gram((weight * x).sum(-1))
    matrix = np.block(
        [
            [gram(weight.sum(-1) + pull), mixed],
            [mixed, gram((weight * x * x).sum(-1) + pull * _SCATTER**2)],
        ]
    )
    roughness = 1 + ((np.arange(terms) + 1) // 2) ** 2 / 4
    penalty = np.clip(ridge, 1e-6, 1e15) * np.ones(nodes)
    diagonal = np.arange(2 * terms)
    matrix[:, diagonal, diagonal] += penalty[:, None] * np.r_[roughness, roughness * _SCATTER**2]
    right = np.hstack([(weight * left).sum(-1) @ basis, (weight * left * x).sum(-1) @ basis])
    level, c = np.hsplit(np.linalg.solve(matrix, right[..., None])[..., 0], 2)
    room = _room(c, plain.c)
    first = np.arange(terms) == 0
    return PowerLaw(plain.log_b * first + room * (level - c * pivot), plain.c * first + room * c)


def _room(departure: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """The largest share of each node's `departure` that keeps c within `EXPONENTS`."""
    change = departure @ fourier(np.arange(360), departure.shape[1] // 2).T
    allowed = np.where(change < 0, plain - EXPONENTS[0], EXPONENTS[1] - plain)
    return (allowed / np.maximum(np.abs(change), 1e-30)).min(1, keepdims=True).clip(max=1)
