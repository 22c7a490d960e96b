"""The `forecasts:` files of any format, with the observations that they hold themselves."""

from typing import Any

import xarray as xr

from postcast.datasets.config.in_memory import held
from postcast.datasets.config.placeholders import naming
from postcast.datasets.config.sources import ForecastSource, ObservationSource, find_files
from postcast.datasets.gridded.files import gridded_format, open_source
from postcast.datasets.pairing.gridded_forecasts import (
    ForecastFiles,
    forecast_selection,
    gridded_forecasts,
)
from postcast.datasets.tables import TableFormat
from postcast.datasets.tables.opening import open_tables
from postcast.datasets.tables.to_cases import cases_in


def read_forecasts(
    source: ForecastSource,
    observed: ObservationSource | None = None,
    chunks: Any = None,
    optional: bool = False,
    sites: xr.Dataset | None = None,
    is_angle: bool = False,
) -> ForecastFiles:
    """`observed` describes observations in these same files, which may lack `optional` ones.

    Grids are taken at the stations in `sites` file by file, as vectors if `is_angle`.
    """
    files = held(source.path) or find_files(source.path)
    if placeholders := naming(source.path):
        source = source.model_copy(update={"named_like": placeholders})
    if observed is not None:  # it is one file, so either section may say how it is written
        shared = observed.model_fields_set & set(TableFormat.model_fields)
        keys = {key: getattr(observed, key) for key in shared - source.model_fields_set}
        codes = {k: getattr(source, k) + getattr(observed, k) for k in ("missing", "not_missing")}
        source = source.model_copy(update=keys | {k: v for k, v in codes.items() if v})
    if gridded_format(files[0]):
        selection = forecast_selection(source, observed, optional, sites, is_angle)
        opened = open_source(source.path, selection, chunks)
        return gridded_forecasts(opened, selection, observed, optional, str(files[0]))
    return ForecastFiles(*cases_in(open_tables(files, source), source, observed, optional))
