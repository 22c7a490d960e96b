"""The `forecasts:` files of any format, with the observations that they hold themselves."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from postcast.datasets.config.sources import ForecastSource, ObservationSource, find_files
from postcast.datasets.gridded.files import gridded_format, open_gridded
from postcast.datasets.gridded.to_cases import gridded_cases
from postcast.datasets.pairing.observations import gridded_series
from postcast.datasets.tables import TableFormat
from postcast.datasets.tables.opening import open_tables
from postcast.datasets.tables.to_cases import cases_in


@dataclass(frozen=True)
class ForecastFiles:
    """What was read, and the keys with everything filled in that the files themselves settled."""

    data: xr.Dataset
    source: ForecastSource
    observed: ObservationSource | None
    series: xr.DataArray | None = None  #: observations that the files hold by their own times
    at_sites: bool = False  #: whether a grid was taken at the sites


def read_forecasts(
    source: ForecastSource,
    observed: ObservationSource | None = None,
    chunks: Any = None,
    optional: bool = False,
) -> ForecastFiles:
    """`observed` describes observations in these same files, which may lack `optional` ones."""
    files = find_files(source.path)
    if observed is not None:  # it is one file, so either section may say how it is written
        shared = observed.model_fields_set & set(TableFormat.model_fields)
        keys = {key: getattr(observed, key) for key in shared - source.model_fields_set}
        codes = {k: getattr(source, k) + getattr(observed, k) for k in ("missing", "not_missing")}
        source = source.model_copy(update=keys | {k: v for k, v in codes.items() if v})
    if gridded_format(files[0]):
        return _from_gridded(open_gridded(files, chunks=chunks), source, observed, optional)
    return ForecastFiles(*cases_in(open_tables(files, source), source, observed, optional))


def _from_gridded(
    opened: xr.Dataset, source: ForecastSource, observed: ObservationSource | None, optional: bool
) -> ForecastFiles:
    file, name = source.path[0], observed and (observed.name or "observation")
    if observed is None or (optional and name not in opened):
        return ForecastFiles(gridded_cases(opened, source, file, None), source, None)
    if name in opened and "lead" in opened.dims and "lead" not in opened[name].dims:
        data = gridded_cases(opened.drop_vars(str(name)), source, file, None)
        series = gridded_series(opened, observed, file)  # its `time` can only be the valid time
        series = series.assign_attrs(units=observed.units) if observed.units else series
        return ForecastFiles(data, source, observed, series.rename("observation"))
    data = gridded_cases(opened, source, file, str(name))
    if observed.units:
        data = data.assign(observation=data["observation"].assign_attrs(units=observed.units))
    return ForecastFiles(data, source, observed)
