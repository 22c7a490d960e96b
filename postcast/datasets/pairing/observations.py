"""Observations in a file of their own, as series by valid time."""

from typing import Any

import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.config.sources import ForecastSource, ObservationSource, find_files
from postcast.datasets.gridded.files import gridded_format, open_gridded
from postcast.datasets.gridded.fill_values import without_codes
from postcast.datasets.gridded.to_cases import on_sites, variable
from postcast.datasets.tables.to_series import table_series, value_file
from postcast.errors import PostcastError


def read_station_series(path: Any, variable: str | None = None, **keys: Any) -> xr.DataArray:
    """One variable on (time, station) from any format, with the keys of `observations:`."""
    given = {"path": path, **({"value": variable} if variable else {}), **keys}
    series = read_observations(ObservationSource.parse(given, "observations"), may_be_wide=True)
    return series.load().rename(variable or "observation")


def read_observations(
    source: ObservationSource,
    chunks: Any = None,
    like: ForecastSource | None = None,
    may_be_wide: bool = False,
) -> xr.DataArray:
    """The observations on (time, station) or (time, lat, lon), where `time` is the valid time.

    A table's time and station columns default to those of `like`, then to the usual names.
    With `may_be_wide`, a table that looks so is read with a column for each station.
    """
    files = [p if gridded_format(p) else value_file(p, source) for p in find_files(source.path)]
    if gridded_format(files[0]):
        series = gridded_series(open_gridded(files, chunks=chunks), source, str(files[0]))
    else:
        series = table_series(files, source, like, may_be_wide)
    if source.units:
        series = series.assign_attrs(units=source.units)
    return series.rename("observation").transpose("time", *site_dims(series))


def gridded_series(opened: xr.Dataset, source: ObservationSource, file: str) -> xr.DataArray:
    name = source.name or ("observation" if "observation" in opened else None)
    places = (source.station, source.lat, source.lon, source.elevation)
    opened = opened.set_coords([place for place in places if place in opened.data_vars])
    series = on_sites(variable(opened, name, file).to_dataset(name="value"), source, file)["value"]
    series = without_codes(series.rename(name or "observation"), source, file)
    if series.sizes.get("member", 1) > 1:
        raise PostcastError(f"{file}: observations have no members; choose one with `where`")
    series = series.isel(member=0, drop=True, missing_dims="ignore")
    if "lead" not in series.coords:
        return series
    leads = series if "lead" in series.dims else series.expand_dims("lead")
    merged = None
    for lead in leads["lead"].values:
        part = leads.sel(lead=lead, drop=True).assign_coords(time=leads["time"].values + lead)
        merged = part if merged is None else merged.combine_first(part)
    assert merged is not None
    return merged.assign_attrs(series.attrs)
