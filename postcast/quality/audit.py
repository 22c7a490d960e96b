"""Quality control on its own: the flags of a Dataset, and its impossible observations."""

from typing import Any

import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import conform
from postcast.datasets.config.quality_keys import QualityKeys
from postcast.datasets.pairing.rescaling import in_one_unit
from postcast.errors import PostcastError
from postcast.quality.checks import impossible
from postcast.quality.screen import Screen, range_of


def flag_observations(data: xr.Dataset, **keys: Any) -> pd.DataFrame:
    """The observations that a model fitted on `data` would not learn from, each with its reason.

    Args:
        data: Cases with observations, as from `pc.read`.
        **keys: Those of `quality` in an experiment file: `limit`, `accept` and `withdraw`.

    >>> import postcast as pc
    >>> data = pc.simulate()
    >>> data["observation"][{"time": 50, "lead": 0, "station": 0}] = 999
    >>> pc.flag_observations(data)["observed"].tolist()
    [999.0]
    """
    data = in_one_unit(conform(data))
    if "observation" not in data:
        raise PostcastError("the data hold no 'observation' to check")
    return Screen.learn(data, QualityKeys.parse(keys, "flag_observations"))[2].table()


def without_impossible(observed: xr.DataArray, data: xr.Dataset) -> tuple[xr.DataArray, int]:
    """`observed`, some observations of `data`, within their physical range; and how many left."""
    outside = impossible(observed, *range_of(data))
    dropped = int(outside.sum())
    return observed.where(~outside) if dropped else observed, dropped
