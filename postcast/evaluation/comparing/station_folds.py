"""Cross-validation over stations: how good forecasts are where nothing was ever observed."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError


def station_folds(data: xr.Dataset, count: int) -> list[np.ndarray]:
    """The stations of each fold: every `count`-th in the order of their ids."""
    if "station" not in data.dims or data.sizes["station"] < count:
        have = data.sizes.get("station", "no")
        raise PostcastError(
            f"`station_folds: {count}` needs that many stations, and the data have {have}; lower "
            "or remove it"
        )
    ordered = np.sort(data["station"].values)
    return [ordered[start::count] for start in range(count)]


def unobserved(data: xr.Dataset, stations: np.ndarray) -> xr.Dataset:
    """`data` without any observation at `stations`."""
    return data.assign(observation=data["observation"].where(~data["station"].isin(stations)))


def joined_stations(parts: Sequence[Forecast], data: xr.Dataset) -> Forecast:
    """The forecasts of the folds as one, in the order of `data`."""
    if len({part.family for part in parts}) > 1:
        raise PostcastError("its family differs between the folds of stations; name one `family`")
    return Forecast.concat(parts, "station").sel(station=data["station"].values)


def describe_station_folds(count: int | None) -> str:
    if not count:
        return ""
    return (
        f" The stations were dealt into {count} folds, and each fold was forecast without any of "
        "its observations, so the scores are those of places that have none. The saved models "
        "were fitted to all stations."
    )
