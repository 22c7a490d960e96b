"""Giving an adaptive model the observations that arrived after it was saved."""

import json
import warnings

import numpy as np
import xarray as xr

from postcast.datasets.matching import with_observations
from postcast.datasets.observations import read_observations
from postcast.datasets.scales import square_roots
from postcast.datasets.series import Aggregation, aggregate
from postcast.datasets.sources import ForecastSource, ObservationSource
from postcast.datasets.units import convert
from postcast.errors import PostcastWarning, blaming
from postcast.files import PathLike
from postcast.models.base import Model


def with_recent(model: Model, data: xr.Dataset, path: PathLike) -> xr.Dataset:
    """`data`, extended back over the earlier cases that the observations in `path` verify.

    The file is laid out like the training observations. Its values replace those in `data`.
    """
    if not model.adaptive and "embedding" not in data.attrs:
        warnings.warn(
            f"this {model.method} model does not adapt, so {path} is not used",
            PostcastWarning,
            stacklevel=2,
        )
        return data
    keys = json.loads(model.training.source or "{}")
    source = ObservationSource.parse({**keys.get("observations", {}), "path": path}, "observations")
    like = None
    if "forecasts" in keys:
        like = ForecastSource.parse({**keys["forecasts"], "path": path}, "forecasts")
    series = read_observations(source, like=like)
    if units := keys.get("units") or model.training.units:
        with blaming(str(path)):
            series = convert(series, units)
    observed = series.to_dataset()
    if "aggregate" in keys:
        period = Aggregation.parse(keys["aggregate"], "aggregate")
        observed = aggregate(observed, period.period, period.coverage)
    if keys.get("transform") == "sqrt":
        observed = square_roots(observed, str(path))
    longer = data.reindex(time=_issue_times(data, observed["time"].values))
    matched = with_observations(longer, observed["observation"], str(path), source.tolerance)
    if "observation" in longer:
        matched["observation"] = matched["observation"].fillna(longer["observation"])
    return matched


def _issue_times(data: xr.Dataset, valid: np.ndarray) -> np.ndarray:
    """Those of `data`, and at the same hours the earlier ones with a lead that ends on `valid`."""
    times = data["time"].values
    hours = np.unique(times - times.astype("M8[D]"))
    days = np.unique((valid[:, None] - data["lead"].values).astype("M8[D]"))
    earlier = (days[:, None] + hours).ravel().astype(times.dtype)
    return np.union1d(times, earlier[earlier < times[-1]])
