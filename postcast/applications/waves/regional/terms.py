"""The terms of which the field of errors is a sum, as columns of a regression.

A column is a pattern in space times one feature of `ratios`. The patterns are a constant for the
region, the leading eigenfunctions of a Matérn correlation, and single nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from postcast.applications.waves.regional.evidence import Sums
from postcast.applications.waves.regional.layout import Layout
from postcast.applications.waves.regional.ratios import Ratios

_KNOTS = 300
_PATTERNS, _FEWER_PATTERNS = 150, 40  # of the field's level, and of its other features
_NODES, _FEWER_NODES = 100, 24  # those with the most information get terms of their own
_LOCAL_HARMONICS = 3  # finer detail by direction is fitted for the region as a whole
#: How well an instrument's level and slope are calibrated. So small an error is not the hindcast's.
INSTRUMENT_BIAS = (0.01, 0.005)


@dataclass(frozen=True)
class Term:
    """Every one of `patterns`, a function from nodes to (node, pattern), times every feature."""

    where: str  #: `region`, `field`, `buoy` or `track node`
    what: str
    patterns: Callable[[np.ndarray], np.ndarray]
    features: np.ndarray
    scales: np.ndarray  #: of the features, relative to the term's size


class Design:
    """The columns for one `smoothness` in km. Without one, only the region has terms.

    The last columns are the biases of the instruments, which are fitted but never applied.
    """

    def __init__(self, ratios: Ratios, layout: Layout, smoothness: float | None) -> None:
        self.ratios, self.smoothness = ratios, smoothness
        self.terms = _terms(ratios, layout, smoothness)
        features = [
            np.tile(term.features, term.patterns(ratios.node[:1]).shape[1]) for term in self.terms
        ]
        ends = np.cumsum([len(each) for each in features])
        self.groups = np.split(np.arange(ends[-1]), ends[:-1])
        self.instruments = ratios.instrument.max() + 1
        biases = np.repeat([0, ratios.moment.shape[1] // 2], self.instruments)
        self.feature = np.concatenate([*features, biases])
        self.given = np.r_[np.zeros(ends[-1]), np.repeat(INSTRUMENT_BIAS, self.instruments)]

    @property
    def local(self) -> list[np.ndarray]:
        """The groups of columns that apply to single nodes."""
        pairs = zip(self.terms, self.groups, strict=True)
        return [group for term, group in pairs if term.where not in ("region", "field")]

    def at(self, nodes: np.ndarray) -> np.ndarray:
        """What multiplies each column's feature, on (node, column)."""
        parts = [np.kron(term.patterns(nodes), term.scales) for term in self.terms]
        return np.hstack([*parts, np.zeros((len(nodes), 2 * self.instruments))])

    def sums(self, sites: np.ndarray) -> Sums:
        """Of the pairs at the sites that the mask `sites` picks."""
        values, gram = self.at(self.ratios.node[sites]), self.ratios.gram[sites]
        which = np.eye(self.instruments)[self.ratios.instrument[sites]]
        values[:, -2 * self.instruments :] = np.tile(which, 2)
        total = np.empty((len(self.feature), len(self.feature)))
        for feature in np.unique(self.feature):
            own = self.feature == feature
            total[own] = values[:, own].T @ (values * gram[:, feature, self.feature])
        moment, group = self.ratios.moment[sites], self.ratios.group[sites]
        sums = Sums(total, (values * moment[:, self.feature]).sum(0))
        shared = self.ratios.shared[sites]
        for track in np.unique(group[shared > 0]):
            # The error that a track's sites share is integrated out (Woodbury's identity).
            own = group == track
            link = np.einsum("sc,sfc->fc", values[own], gram[own][:, :, self.feature])
            pull = shared[own][0] * link.T @ np.linalg.pinv(gram[own].sum(0), 1e-9, hermitian=True)
            sums -= Sums(pull @ link, pull @ moment[own].sum(0))
        return sums

    def coefficients(self, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The sum of the columns under `weights`, on (node, feature)."""
        features = np.eye(self.ratios.moment.shape[1])[self.feature]
        return self.at(nodes) @ (weights[:, None] * features)


def _terms(ratios: Ratios, layout: Layout, smoothness: float | None) -> list[Term]:
    slope = ratios.moment.shape[1] // 2
    waves, first, one = np.arange(1, slope), np.array([0]), np.ones(1)
    scales = 1 / ((waves + 1) // 2)  # short waves round the compass are expected to be smaller

    def constant(nodes: np.ndarray) -> np.ndarray:
        return np.ones((len(nodes), 1))

    def local(where: str, patterns: Callable[[int], Callable], many: int, few: int) -> list[Term]:
        long = slice(2 * _LOCAL_HARMONICS)
        return [
            Term(where, "level", patterns(many), first, one),
            Term(where, "level by direction", patterns(few), waves[long], scales[long]),
            Term(where, "slope", patterns(few), first + slope, one),
        ]

    terms = [
        Term("region", "level", constant, first, one),
        Term("region", "level by direction", constant, waves, scales),
        Term("region", "slope", constant, first + slope, one),
        Term("region", "slope by direction", constant, waves + slope, scales),
    ]
    if smoothness:
        terms += local("field", _smooth(layout, smoothness), _PATTERNS, _FEWER_PATTERNS)
        weight = np.bincount(ratios.node, ratios.gram[:, 0, 0])
        best = np.argsort(-weight, kind="stable")[: np.count_nonzero(weight)]
        alone = np.bincount(layout.place[layout.instrumented])[layout.place[best]] == 1
        if alone.any():
            terms += local("buoy", _single(best[alone]), _NODES, _FEWER_NODES)
        if not alone.all():
            terms.append(Term("track node", "level", _single(best[~alone])(_NODES), first, one))
    return [term for term in terms if len(term.features)]


def _single(nodes: np.ndarray) -> Callable[[int], Callable]:
    """For a number of patterns, the indicators of as many of the `nodes`."""
    return lambda count: lambda at: at[:, None] == nodes[:count]


def _smooth(layout: Layout, smoothness: float) -> Callable[[int], Callable]:
    """For a number of patterns, those of a Gaussian field of unit variance (Nyström's method)."""
    knots = _spread_out(layout.position[layout.instrumented])

    def correlation(places: np.ndarray) -> np.ndarray:
        apart = np.sqrt(3) * cdist(places, knots) / smoothness
        return np.nan_to_num((1 + apart) * np.exp(-apart))

    variance, axes = np.linalg.eigh(correlation(knots))
    kept = np.flatnonzero(variance > 1e-6 * variance[-1])[::-1]
    scaled = axes[:, kept] / np.sqrt(variance[kept])
    return lambda count: lambda nodes: correlation(layout.position[nodes]) @ scaled[:, :count]


def _spread_out(places: np.ndarray) -> np.ndarray:
    """At most `_KNOTS` of the `places`, each the farthest from those before it."""
    chosen, gap = [], np.full(len(places), np.inf)
    for _ in range(min(_KNOTS, len(places))):
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return places[chosen]
