"""Reading a raw grid whole, for a model that was fitted at stations."""

import json
from collections.abc import Sequence
from typing import Any

import xarray as xr

from postcast.datasets.cases.sites import site_labels
from postcast.datasets.cases.units import convert
from postcast.datasets.config.sources import ForecastSource, find_files
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.pairing.heights import ground_in_file
from postcast.datasets.reading import read_like
from postcast.errors import PostcastError, blaming
from postcast.files import PathLike
from postcast.models.base import Model

_OF_STATIONS = ("sites", "stations", "places", "observations", "observations_apart")
# A grid point stands on the model's own ground, so no lapse rate applies to it.
_PLACING = ("station", "lat", "lon", "elevation", "lapse_rate", "orography")
_OF_ANY_FORMAT = ("predictors", "groups", "direction", "period", "statistic")


def read_grid(
    model: Model, files: Sequence[PathLike], elevation: str | None, lazy: bool = False
) -> xr.Dataset:
    """The forecasts at every point of gridded `files`. `elevation` is a file of their heights."""
    if tables := [file for file in find_files(files) if not gridded_format(file)]:
        raise PostcastError(f"{tables[0]}: --grid needs a GRIB, NetCDF or Zarr file")
    keys = json.loads(model.training.source or "{}")
    keys = {key: value for key, value in keys.items() if key not in _OF_STATIONS}
    trained = {k: v for k, v in keys.get("forecasts", {}).items() if k not in _PLACING}

    def read(forecasts: dict[str, Any]) -> xr.Dataset:
        source = json.dumps({**keys, "forecasts": forecasts})
        return read_like(source, files, chunks="auto" if lazy else None)

    try:
        data = read(trained)
    except PostcastError as error:
        try:  # the keys may be those of a table's columns
            data = read({k: v for k, v in trained.items() if k in _OF_ANY_FORMAT})
        except PostcastError:
            raise error from None
    if elevation is None:
        return data
    with blaming("--elevation"):
        source = ForecastSource.model_construct(orography=elevation)
        heights = convert(ground_in_file(source, site_labels(data)), "m")
    return data.assign_coords(elevation=heights.variable)
