"""`read`: from an experiment's keys to the data model."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.config.experiment import SECTIONS, Experiment, load_experiment
from postcast.datasets.config.placeholders import naming
from postcast.datasets.config.sources import find_files, resolve_paths
from postcast.datasets.gridded.files import gridded_format, open_gridded
from postcast.datasets.gridded.to_cases import is_saved_dataset
from postcast.datasets.pairing.assembly import Reader
from postcast.datasets.pairing.periods.schedule import Schedule
from postcast.files import PathLike


def read(
    source: PathLike | Experiment | Mapping[str, Any] | None = None, /, **keys: Any
) -> xr.Dataset:
    """The data of an experiment, as one Dataset in the data model.

    `source` is an experiment file, an `Experiment`, or a NetCDF or Zarr file in the data model.
    `keys` are those of an experiment file, and replace the ones in `source`:

        read(forecasts={"path": "t2m.csv", "valid_time": "date", "members": "m*"},
             observations={"value": "obs"})
    """
    if isinstance(source, Mapping):
        keys = {**source, **keys}
        source = None
    elif source is not None and not isinstance(source, Experiment):
        if Path(source).exists() and gridded_format(source):
            source, keys = None, {"forecasts": {"path": source}, **keys}
        else:
            source = load_experiment(source)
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
