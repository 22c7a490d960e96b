"""One pass over a hindcast, block by block, for all that the calibration needs from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from postcast.applications.waves.data.hindcast import Hindcast, spans
from postcast.models.directional_qq.point import LawSettings, Series, fit_points
from postcast.models.directional_qq.power_law import Calibration
from postcast.models.directional_qq.sectors import Quantiles, sector_quantiles
from postcast.progress import track

_SORTED_VALUES = 2**19
_POINT_CASES = 30  # a node with fewer training pairs is left as it is


@dataclass(frozen=True)
class Survey:
    """Sector quantiles by variable, the pairs with `hindcast` and `direction`, and point laws."""

    quantiles: dict[str, Quantiles]
    pairs: pd.DataFrame
    points: Calibration


def survey(hindcast: Hindcast, pairs: pd.DataFrame, settings: LawSettings, points: bool) -> Survey:
    """With `points`, each node that has training pairs is also calibrated on them alone."""
    names = [name for name in ("height", "period") if name in hindcast.data]
    parts: dict[str, list[Quantiles]] = {name: [] for name in names}
    node, step = pairs["node"].to_numpy(), pairs["step"].to_numpy()
    at_pairs = np.full((2, len(pairs)), np.nan)
    laws = Calibration.unknown(hindcast.nodes, settings.resolved_harmonics)
    directed, few = "direction" in hindcast.data, max(1, _SORTED_VALUES // len(hindcast.times))
    for nodes, selection in track(hindcast.node_blocks(), "Reading the hindcast"):
        block = {name: hindcast.read(name, selection) for name in (*names, "direction")}
        here = np.flatnonzero((node >= nodes.start) & (node < nodes.stop))
        for found, name in zip(at_pairs, ("height", "direction"), strict=True):
            found[here] = block[name][step[here], node[here] - nodes.start]
        for span in spans(nodes.stop - nodes.start, few):
            part = {name: np.ascontiguousarray(values[:, span].T) for name, values in block.items()}
            direction = part["direction"] if directed else None
            for name in names:
                parts[name].append(
                    sector_quantiles(part[name], direction, sectors=settings.sectors)
                )
            if points:
                _fit_points(part, pairs.iloc[here], nodes.start + span.start, settings, laws)
    quantiles = {
        name: Quantiles(
            np.concatenate([q.values for q in each]), np.concatenate([q.count for q in each])
        )
        for name, each in parts.items()
    }
    return Survey(quantiles, pairs.assign(hindcast=at_pairs[0], direction=at_pairs[1]), laws)


def _fit_points(
    part: dict[str, np.ndarray],
    pairs: pd.DataFrame,
    first: int,
    settings: LawSettings,
    laws: Calibration,
) -> None:
    """Put into `laws` those of the nodes from `first` on, whose series are `part`."""
    own = pairs[pairs["train"] & pairs["node"].between(first, first + len(part["height"]) - 1)]
    own = own.groupby(["node", "step"], as_index=False)["observed"].mean()
    own = own[own.groupby("node")["step"].transform("size") >= _POINT_CASES]
    if len(own):
        nodes, row = np.unique(own["node"], return_inverse=True)
        observed = np.full((len(nodes), part["height"].shape[1]), np.nan)
        observed[row, own["step"]] = own["observed"]
        rows = nodes - first
        series = Series(part["height"][rows, :, None], part["direction"][rows], observed)
        laws.put(nodes, fit_points(series, settings).calibration)
