"""Where the instruments are: their buoys and tracks, and the folds that leave those out whole."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from postcast.datasets.cases.sphere import EARTH_KM, on_sphere

_FEWEST_FOLDS, _MOST_FOLDS = 3, 12
_LARGEST_PLACE = 200  # nodes: tracks that never repeat merge into one place, cut to this size
_MOST_TRACKS = 200  # of one instrument; the passes that remain count as one more
_GAP = 3  # node spacings without a record that part two places seen at the same times
_TRUSTED = 2 / 3  # of the gap between instruments: all that lies between them, and a margin
_LEAST_REACH = 50.0  # km: the usual distance within which a record stands for a node


@dataclass(frozen=True)
class Layout:
    """Arrays are on nodes. `place` is −1 at a node that has no training pairs."""

    position: np.ndarray  #: km from the Earth's centre, on (node, 3); NaN where unknown
    spacing: float  #: km between neighbouring sea nodes
    place: np.ndarray  #: the number of the buoy or track
    along: np.ndarray  #: from −1 at one end of a track to 1 at the other
    width: float  #: km across a lone track, whose parts test nothing to its sides; else infinite

    @cached_property
    def fold(self) -> np.ndarray:
        """The places, of which several are left out together if they are many."""
        return np.where(self.place < 0, -1, self.place % _MOST_FOLDS)

    @property
    def instrumented(self) -> np.ndarray:
        return np.flatnonzero(self.fold >= 0)

    @property
    def folds(self) -> range:
        """Empty if the instruments are all at one node, so that none can be left out."""
        return range(self.fold.max() + 1 if self.fold.max() else 0)

    @property
    def placed(self) -> bool:
        return bool(np.isfinite(self.position[self.instrumented]).all())

    def others(self, fold: int | None) -> np.ndarray:
        """The instrumented nodes outside `fold`."""
        return np.flatnonzero((self.fold >= 0) & (self.fold != fold))

    def distance(self, nodes: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """km from each of `nodes` to the nearest of the nodes `sources`, or infinity."""
        return KDTree(self.position[sources]).query(self.position[nodes])[0]

    def tested_reach(self) -> float:
        """How far to trust a correction: a share of the gaps that leaving out has tested."""
        gaps = [self.distance(np.flatnonzero(self.fold == k), self.others(k)) for k in self.folds]
        tested = np.quantile(np.concatenate(gaps), 0.9) if gaps else 0
        return max(min(_TRUSTED * float(tested), self.width), _LEAST_REACH)

    def fading(self, nodes: np.ndarray, sources: np.ndarray, reach: float) -> np.ndarray:
        """1 within `reach` km of the `sources`, 0.37 at twice that and 0.02 at three times."""
        return np.exp(-(np.maximum(self.distance(nodes, sources) / reach - 1, 0) ** 2))


def find_layout(pairs: pd.DataFrame, lat: np.ndarray, lon: np.ndarray, sea: np.ndarray) -> Layout:
    """From the training `pairs`. A node belongs to the buoy or track that saw it most often."""
    position = EARTH_KM * on_sphere(lat, lon)
    distinct = np.unique(position[sea & np.isfinite(lat + lon)], axis=0)
    spacing = 1.0
    if len(distinct) > 1:
        spacing = float(np.median(KDTree(distinct).query(distinct, k=2)[0][:, 1]))
    track = pd.concat(_tracks(own) for _, own in pairs.groupby("instrument"))
    seen = pairs.assign(track=track).groupby(["node", "instrument", "track"]).size()
    owners = seen.sort_values(kind="stable").reset_index().drop_duplicates("node", keep="last")
    places = [
        part
        for _, own in owners.groupby(["instrument", "track"])
        for part in _connected(np.sort(own["node"]), position, _GAP * spacing)
    ]
    width = np.inf
    if len(places) == 1 and len(places[0]) > 1:
        width = 2 * float(np.sqrt(abs(np.linalg.eigvalsh(np.cov(position[places[0]].T))[1])))
    places.sort(key=lambda nodes: (-len(nodes), *np.nan_to_num(position[nodes].mean(0)).round(3)))
    while len(places[0]) > (1 if len(places) < _FEWEST_FOLDS else _LARGEST_PLACE):
        halves = np.array_split(_end_to_end(places[0], position), 2)
        places = sorted([*halves, *places[1:]], key=len, reverse=True)
    place, along = np.full(len(position), -1), np.zeros(len(position))
    for number, nodes in enumerate(places):
        place[nodes] = number
        if len(nodes) > 1:
            along[_end_to_end(nodes, position)] = np.linspace(-1, 1, len(nodes))
    return Layout(position, spacing, place, along, width)


def _tracks(pairs: pd.DataFrame) -> pd.Series:
    """A number for each pair of one instrument. Files seldom name their tracks.

    A pass is the pairs of one time. The pass over the most visited nodes founds a track, which
    takes every pass that has most of its nodes there; and so on with the passes that remain.
    """
    step, node = pd.factorize(pairs["step"], sort=True)[0], pairs["node"].to_numpy()
    passes = csr_array((np.ones(len(node)), (step, node)))
    track, length = np.full(passes.shape[0], _MOST_TRACKS), passes.sum(1)
    for number in range(_MOST_TRACKS):
        if not (free := track == _MOST_TRACKS).any():
            break
        founder = (passes @ (passes.T @ free.astype(float)) * free).argmax()
        shared = passes @ passes[[founder]].toarray()[0]
        track[free & (shared > length / 2)] = number
    return pd.Series(track[step], pairs.index)


def _connected(nodes: np.ndarray, position: np.ndarray, gap: float) -> list[np.ndarray]:
    """`nodes` in groups that lie over `gap` km apart, such as several buoys in one file."""
    if not np.isfinite(position[nodes]).all():
        return list(nodes[:, None])
    tree = KDTree(position[nodes])
    count, group = connected_components(tree.sparse_distance_matrix(tree, gap), directed=False)
    return [nodes[group == number] for number in range(count)]


def _end_to_end(nodes: np.ndarray, position: np.ndarray) -> np.ndarray:
    """`nodes` in order along their longest extent, however the hindcast numbers them."""
    centred = position[nodes] - position[nodes].mean(0)
    axis = np.linalg.svd(centred, full_matrices=False)[2][0]
    return nodes[np.argsort(centred @ axis * np.sign(axis[np.abs(axis).argmax()]))]
