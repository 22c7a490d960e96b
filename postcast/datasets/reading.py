"""`read`: from an experiment's keys to the data model."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.config.experiment import SECTIONS, Experiment, load_experiment
from postcast.datasets.config.in_memory import Data, is_data
from postcast.datasets.config.placeholders import naming
from postcast.datasets.config.sources import find_files, resolve_paths
from postcast.datasets.gridded.files import gridded_format, open_gridded
from postcast.datasets.gridded.to_cases import is_saved_dataset
from postcast.datasets.pairing.assembly import Reader
from postcast.datasets.pairing.periods.schedule import Schedule
from postcast.errors import PostcastError
from postcast.files import PathLike


def read(
    source: PathLike | Experiment | Mapping[str, Any] | Data | None = None, /, **keys: Any
) -> xr.Dataset:
    """Forecasts paired with observations, as one Dataset in the data model.

    Args:
        source: An experiment file, an `Experiment` or a mapping of its keys. A gridded file, a
            Dataset or a DataArray stands for `forecasts`.
        **keys: Those of an experiment file, which replace the ones in `source`. `forecasts`,
            `observations`, `fields` and `places` also take a DataFrame, Series, Dataset or
            DataArray: alone, or under `data` in place of `path`.

    >>> import pandas as pd, postcast as pc
    >>> days = pd.date_range("2024-01-01", periods=3, name="valid_time")
    >>> members = pd.DataFrame({"m1": [1.0, 2.0, 3.0], "m2": [2.0, 3.0, 5.0]}, days)
    >>> data = pc.read(
    ...     forecasts={"data": members, "members": "m*", "lead": "24h"},
    ...     observations=pd.Series([1.5, 2.0, 4.5], days),
    ... )
    >>> dict(data.sizes)
    {'time': 3, 'lead': 1, 'station': 1, 'member': 2}
    """
    if is_data(source):
        source, keys = None, {"forecasts": source, **keys}
    if isinstance(source, Mapping):
        keys = {**source, **keys}
        source = None
    elif isinstance(source, str | os.PathLike):
        if Path(source).exists() and gridded_format(source):
            source, keys = None, {"forecasts": {"path": source}, **keys}
        else:
            source = load_experiment(source)
    if not isinstance(source, Experiment | None):
        raise PostcastError(
            f"read takes a file, keys or labelled data, not {type(source).__name__}"
        )
    given = Experiment.parse(keys, "read")
    changed = {key: getattr(given, key) for key in given.model_fields_set}
    return Reader(source.model_copy(update=changed) if source else given).read()


def read_like(source_json: str | None, path: Any, chunks: Any = None) -> xr.Dataset:
    """A new file, read with the keys in a Dataset's `attrs["postcast_source"]`.

    `path` holds what the model predicts from: forecasts, fields, or else the observed series.
    Observations come along if that file has them.
    """
    remembered = json.loads(source_json or "{}")
    sites, units = remembered.pop("sites", None), remembered.pop("units", None)
    schedule = remembered.pop("schedule", None)
    schedule = schedule and Schedule.parse(schedule, "the model's source")
    apart = remembered.pop("observations_apart", False)
    files = find_files(path)
    grids = [file for file in files if gridded_format(file)]
    if not remembered.keys() & set(SECTIONS) or (grids == files and _is_saved(grids[0])):
        remembered = {k: v for k, v in remembered.items() if k in ("transform", "thresholds")}
        remembered["forecasts"], apart, sites = {}, False, None
    observed = remembered.pop("observations", None)
    if "fields" in remembered:
        remembered["fields"]["path"] = grids or files
        files = [file for file in files if file not in grids] or files
    if "forecasts" in remembered:
        remembered["forecasts"]["path"] = files
        if placeholders := naming(resolve_paths(path, Path())):
            remembered["forecasts"]["named_like"] = placeholders
    if observed is not None and "forecasts" in remembered:
        name = observed.get("value") or observed.get("variable")
        if not apart:
            remembered["observations"] = observed
        elif schedule and schedule.combined:
            pass  # a column beside the forecast's steps cannot hold the longer period
        elif name and not grids and name != remembered["forecasts"].get("value"):
            kept = {key: observed.get(key) for key in ("units", "period", "statistic")}
            remembered["observations"] = {"value": name, **kept}
    elif observed is not None and ("fields" not in remembered or "embedding" in remembered):
        remembered["observations"] = {**observed, "path": files}
    experiment = Experiment.parse({**remembered, "chunks": chunks}, "the model's source")
    return Reader(experiment, sites and _sites_from(sites), units, True, schedule).read()


def _is_saved(file: Path) -> bool:
    if gridded_format(file) == "grib":
        return False
    with open_gridded(file) as data:
        return is_saved_dataset(data) and ("lead" in data.coords or "field_lat" in data.dims)


def _sites_from(listed: dict[str, list[Any]]) -> xr.Dataset:
    if "station" not in listed:
        grid = ("lat", "lon")
        return xr.Dataset(
            coords={k: (grid, v) if np.ndim(v) == 2 else v for k, v in listed.items()}
        )
    kinds = {"station": str, "station_name": str}
    return xr.Dataset(
        coords={k: ("station", np.array(v, kinds.get(k, float))) for k, v in listed.items()}
    )
