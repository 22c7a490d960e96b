"""Scoring a calibration against the truth of the simulated twin, where no instrument looked."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from postcast.applications.waves.data.twin import Twin
from postcast.models.directional_qq.power_law import Calibration
from postcast.models.directional_qq.sectors import sector_quantiles, top_level

_VALUES = 2**21  # nodes are sampled evenly, up to about this many heights


def twin_errors(
    twin: Twin, calibrations: Mapping[str, Calibration], instrumented: np.ndarray
) -> pd.DataFrame:
    """For the raw series and each calibrated one, the errors of its sector quantiles.

    `quantile_rmse` covers all supported levels, and `reduction` compares it with the raw one.
    `extreme_error` and `extreme_change` are the RMS relative distance of each sector's top
    quantile from the true and from the raw one.
    """
    free = np.setdiff1d(np.arange(len(twin.east)), instrumented)
    node = free[:: max(1, len(free) * len(twin.times) // _VALUES)]
    if not len(node):
        return pd.DataFrame()
    height, direction = twin.hindcast(np.arange(len(twin.times))[:, None], node)
    true = sector_quantiles(twin.truth(height, direction, node).T, direction.T)
    series = {"raw": height} | {
        n: law.take(node)(height, direction) for n, law in calibrations.items()
    }
    found = {name: sector_quantiles(v.T, direction.T).values for name, v in series.items()}
    top = top_level(true.count)
    table = pd.DataFrame(
        {
            "series": name,
            "nodes": len(node),
            "quantile_rmse": np.sqrt(np.nanmean((values - true.values) ** 2)),
            "extreme_error": np.sqrt(np.mean((values / true.values - 1)[top] ** 2)),
            "extreme_change": np.sqrt(np.mean((values / found["raw"] - 1)[top] ** 2)),
        }
        for name, values in found.items()
    )
    table.insert(3, "reduction", 1 - table["quantile_rmse"] / table["quantile_rmse"][0])
    return table
