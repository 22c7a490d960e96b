"""Giving an adaptive model the observations that arrived after it was saved."""

import warnings
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.lateness import lateness, with_lateness
from postcast.datasets.cases.layout import has_forecast
from postcast.datasets.cases.roots import square_roots
from postcast.datasets.cases.series import Aggregation, aggregate
from postcast.datasets.cases.units import convert
from postcast.datasets.config.sources import ForecastSource, ObservationSource, find_files
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.pairing.matching import with_observations
from postcast.datasets.pairing.observations import read_as_stamped, read_observations
from postcast.datasets.pairing.periods.clock import PLAIN_DATES
from postcast.datasets.pairing.periods.observed import at_valid_times
from postcast.datasets.tables import TableFormat, read_table
from postcast.errors import PostcastError, PostcastWarning, blaming
from postcast.files import PathLike
from postcast.inference.own_units import source_keys
from postcast.models.base import Model
from postcast.options import parse_duration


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
    observed = read_recent(model, find_files(path))
    longer = data.reindex(time=_issue_times(data, observed["time"].values))
    matched = paired_as_trained(model, longer, observed, str(path))
    if "observation" in longer:
        wait = max(lateness(matched), lateness(longer))
        matched["observation"] = matched["observation"].fillna(longer["observation"])
        matched = with_lateness(matched, wait)
    _warn_if_unpaired(model, data, matched, path)
    return matched


def paired_as_trained(
    model: Model, cases: xr.Dataset, series: xr.DataArray, file: str
) -> xr.Dataset:
    """`cases` with the observations of `read_recent`, by the rules of the training data."""
    keys = source_keys(model)
    tolerance = keys.get("observations", {}).get("tolerance")
    zone = keys.get("forecasts", {}).get("timezone")
    return with_observations(cases, series, file, tolerance and parse_duration(tolerance), zone)


def read_recent(model: Model, files: Sequence[Path]) -> xr.DataArray:
    """Observations by valid time, in the units and on the scale of the model."""
    keys, name = source_keys(model), str(files[0])
    series = _series(keys, files)
    if units := model.training.quantity.in_own_units().units:
        with blaming(name):
            series = convert(series, units)
    observed = series.to_dataset()
    if "aggregate" in keys:
        period = Aggregation.parse(keys["aggregate"], "aggregate")
        observed = aggregate(observed, period.period, period.coverage)
    if model.training.quantity.transform:
        observed = square_roots(observed, name)
    return observed["observation"]


def _series(keys: dict[str, Any], files: Sequence[Path]) -> xr.DataArray:
    path, file = list(files), files[0]
    own = {**keys.get("observations", {}), "path": path}
    kind = keys.get("quantity")
    if "forecasts" not in keys:
        return read_observations(ObservationSource.parse(own, "observations"), kind=kind)
    like = ForecastSource.parse({**keys["forecasts"], "path": path}, "forecasts")
    lead = None
    if not keys.get("observations_apart") and not gridded_format(file):
        own = like.model_dump(include=set(TableFormat.model_fields), exclude_defaults=True) | own
        table = read_table(file, ObservationSource.parse(own, "observations"))
        if like.valid_time and all(column in table for column in like.valid_time):
            own["valid_time"] = like.valid_time
        elif like.issue_time and all(column in table for column in like.issue_time):
            if like.lead and like.fixed_lead is None:
                raise PostcastError(
                    f"{file}: {like.issue_time[0]!r} is the issue time in this model's files; give "
                    "the times of the observations in a column `valid_time` in its place"
                )
            own["valid_time"], lead = like.issue_time, like.fixed_lead or timedelta(0)
    source = ObservationSource.parse(own, "observations")
    if lead is None:
        return read_observations(source, like=like, kind=kind)
    series = read_as_stamped(source, like=like, kind=kind)
    series.attrs.pop(PLAIN_DATES, None)  # an issue date and its lead end a period
    series = series.assign_coords(time=series["time"].values + np.timedelta64(lead))
    return at_valid_times(series, source, str(file))


def _warn_if_unpaired(model: Model, data: xr.Dataset, matched: xr.Dataset, path: PathLike) -> None:
    """A model that corrects forecasts learns from an observation only beside its forecast."""
    history = model.history
    if history is None or not has_forecast(data) or set(history.data_vars) == {"observation"}:
        return
    observed = matched["observation"].notnull().any(set(matched["observation"].dims) - {"time"})
    times = np.setdiff1d(matched["time"].values[observed.values], data["time"].values)
    unseen = times + data["lead"].values.min() > model.training.end
    if "time" in history.dims:
        unseen &= ~np.isin(times, history["time"].values)
    if unseen.any():
        warnings.warn(
            f"{path}: the forecasts of {unseen.sum()} observed issue times, from "
            f"{str(times[unseen][0])[:10]}, are unknown, so their errors are not learned; add them "
            "to the forecasts' file and give --from",
            PostcastWarning,
            stacklevel=3,
        )


def _issue_times(data: xr.Dataset, valid: np.ndarray) -> np.ndarray:
    """Those of `data`, and at the same hours the earlier ones with a lead that ends on `valid`."""
    times = data["time"].values
    hours = np.unique(times - times.astype("M8[D]"))
    days = np.unique((valid[:, None] - data["lead"].values).astype("M8[D]"))
    earlier = (days[:, None] + hours).ravel().astype(times.dtype)
    return np.union1d(times, earlier[earlier < times[-1]])
