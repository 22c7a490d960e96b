"""Quality control on its own: the flags of a Dataset, and its impossible observations."""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import conform
from postcast.datasets.cases.sites import as_stations
from postcast.datasets.config.quality_keys import QualityKeys
from postcast.datasets.notes import count
from postcast.datasets.pairing.rescaling import in_one_unit
from postcast.errors import PostcastError
from postcast.quality.checks import impossible
from postcast.quality.screen import Screen, has_sensors, range_of
from postcast.quality.series import Series
from postcast.training.as_of import Split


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


def audit(
    data: xr.Dataset, splits: Sequence[Split], keys: QualityKeys
) -> tuple[xr.Dataset, list[str]]:
    """For a comparison: `data` without the physically impossible, and sentences on the suspects.

    Any other suspect is still scored, since a forecast must not gain by missing an extreme.
    """
    if not keys.check and not keys.withdraw:
        return data, []
    said = []
    if has_sensors(data):
        learned_from = splits[0].training_data(data) if len(splits) == 1 else data
        norms = Screen.learn(learned_from, keys)[0].norms
        if findings := Screen(norms).passed(data, keys)[1]:
            said.append(f"{findings.sentence()} Those that are possible are scored all the same.")
    if not keys.check or np.isinf(possible := range_of(data)).all():
        return data, said
    tested = reduce(or_, (split.test for split in splits))
    outside = impossible(data["observation"], *possible) & tested
    if dropped := _distinct(outside):
        said.append(f"Left {count(dropped, 'test observation')} unscored as physically impossible.")
        data = data.assign(observation=data["observation"].where(~outside))
    return data, said


def _distinct(chosen: xr.DataArray) -> int:
    """How many observations a mask holds. Several leads may share one."""
    if not chosen.any():
        return 0
    return int(
        np.nansum(
            Series.of(as_stations(chosen.where(chosen).to_dataset(name="observation"))).observed
        )
    )
