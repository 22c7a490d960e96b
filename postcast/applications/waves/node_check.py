"""Whether the nodes gain, one by one. A pooled score can improve while most of them get worse."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_FEWEST_PAIRS = 10  # for a node to be judged
_NOTABLE = 0.005  # a change of the error by less than this share of the mean height is none


@dataclass(frozen=True)
class NodeCheck:
    """`nodes` has, for each, its `pairs` and its `raw` and `calibrated` error, and their `change`.

    The error is the RMS difference, in metres, between the sorted heights of the hindcast and of
    the instruments. Unlike the RMSE it hardly depends on timing, which no calibration mends.
    """

    nodes: pd.DataFrame

    @classmethod
    def of(cls, pairs: pd.DataFrame, column: str) -> "NodeCheck":
        """For the calibrated heights in `column`, where it has any."""
        pairs = pairs.dropna(subset=column)
        node = pairs["node"].to_numpy()
        raw, calibrated, observed = (
            values[np.lexsort((values, node))]
            for values in pairs[["hindcast", column, "observed"]].to_numpy(float).T
        )
        squares = {"raw": (raw - observed) ** 2, "calibrated": (calibrated - observed) ** 2}
        by_node = pd.DataFrame(squares | {"height": observed}).groupby(np.sort(node))
        means = by_node.mean()
        table = (means[list(squares)] ** 0.5).assign(pairs=by_node.size())
        table["change"] = (table["calibrated"] - table["raw"]) / means["height"]
        return cls(table[table["pairs"] >= _FEWEST_PAIRS])

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def better(self) -> int:
        return int((self.nodes["change"] < -_NOTABLE).sum())

    @property
    def worse(self) -> int:
        return int((self.nodes["change"] > _NOTABLE).sum())

    def error(self, series: str) -> float:
        """Of `raw` or `calibrated`. Every node counts the same, so no buoy outvotes the tracks."""
        return float(np.sqrt((self.nodes[series] ** 2).mean()))

    @property
    def gains(self) -> bool:
        return self.better > self.worse and self.error("calibrated") < self.error("raw")

    @property
    def harms(self) -> bool:
        return bool(self.worse) and not self.gains

    def summary(self) -> dict[str, float]:
        """The counts and errors; empty if no node could be judged."""
        if not len(self):
            return {}
        errors = {f"{series}_error": self.error(series) for series in ("raw", "calibrated")}
        return {"nodes": len(self), "better": self.better, "worse": self.worse, **errors}
