"""Forecasts from gridded files or from an opened Dataset, with the observations beside them."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from postcast.datasets.config.sources import ForecastSource, ObservationSource
from postcast.datasets.gridded.conventions import verif
from postcast.datasets.gridded.files import Opened
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.gridded.to_cases import gridded_cases
from postcast.datasets.pairing.observations import gridded_series


@dataclass(frozen=True)
class ForecastFiles:
    """What was read, and the keys with everything filled in that the files themselves settled."""

    data: xr.Dataset
    source: ForecastSource
    observed: ObservationSource | None
    series: xr.DataArray | None = None  #: observations that the files hold by their own times
    at_sites: bool = False  #: whether a grid was taken at the sites


def forecast_selection(
    source: ForecastSource,
    observed: ObservationSource | None,
    is_new: bool = False,
    sites: xr.Dataset | None = None,
    is_angle: bool = False,
) -> Selection:
    """What to open. Its `source` has the interpolation settled, for a model to remember."""
    if source.interpolation == "linear" and not is_new:
        source = source.model_copy(update={"interpolation": "bilinear"})
    name = None if observed is None else observed.name or "observation"
    return Selection.of(source, sites, name, is_angle)


def gridded_forecasts(
    opened: Opened,
    selection: Selection,
    observed: ObservationSource | None,
    optional: bool,
    file: str,
) -> ForecastFiles:
    """The cases in what was opened for `selection`. It may lack `optional` observations."""
    source, fields = selection.source, opened.data
    assert isinstance(source, ForecastSource)
    if defaults := verif.default_keys(fields):
        settled: dict[str, Any] = {"missing": tuple({*source.missing, *defaults["missing"]})}
        if not selection.names:
            settled["value"] = defaults["value"]
        source = source.model_copy(update=settled)
        if "obs" in fields and not (observed and observed.name):
            observed = (observed or ObservationSource()).model_copy(update={"value": "obs"})
    left, series = source.model_copy(update=opened.done), None
    name = observed and (observed.name or "observation")
    if observed is None or (optional and name not in fields):
        data, observed = gridded_cases(fields, left, file, None), None
    elif name in fields and "lead" in fields.dims and "lead" not in fields[name].dims:
        data = gridded_cases(fields.drop_vars(str(name)), left, file, None)
        series = gridded_series(fields, observed, file)  # its `time` can only be the valid time
        series = series.assign_attrs(units=observed.units) if observed.units else series
        series = series.rename("observation")
    else:
        data = gridded_cases(fields, left, file, str(name))
        if observed.units:
            data = data.assign(observation=data["observation"].assign_attrs(units=observed.units))
    return ForecastFiles(data, source, observed, series, opened.at_sites)
