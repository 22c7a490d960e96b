"""Observations in a file of their own, as series by valid time."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.sites import site_labels
from postcast.datasets.config.in_memory import InMemory, held
from postcast.datasets.config.sources import ForecastSource, ObservationSource, find_files
from postcast.datasets.gridded.files import gridded_format, open_source
from postcast.datasets.gridded.fill_values import without_codes
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.gridded.to_cases import on_sites, variable
from postcast.datasets.notes import note
from postcast.datasets.pairing.periods import clock
from postcast.datasets.pairing.periods.observed import at_valid_times, with_period
from postcast.datasets.pairing.valid_times import WRITTEN_IN
from postcast.datasets.pairing.wind import GRID_NORTH, component, wind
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
    kind: str | None = None,
) -> xr.DataArray:
    """The observations on (time, station) or (time, lat, lon), where `time` is the valid time.

    That is their stamp plus `shift`, or the end of the `period` that `source` states.
    """
    series, file = read_as_stamped(source, chunks, like, may_be_wide, kind), source.path[0]
    return at_valid_times(series, with_period(source, series, file), file)


def read_as_stamped(
    source: ObservationSource,
    chunks: Any = None,
    like: ForecastSource | None = None,
    may_be_wide: bool = False,
    kind: str | None = None,
) -> xr.DataArray:
    """The observations at the times that their files give. `kind` says what `u` and `v` make.

    A table's time and station columns default to those of `like`, then to the usual names.
    With `may_be_wide`, a table that looks so is read with a column for each station.
    """
    if source.u:
        u, v = (read_as_stamped(component(source, which), chunks, like) for which in "uv")
        series = wind(u, v.reindex_like(u), kind, source.path[0]).rename("observation")
        return series.drop_vars(GRID_NORTH, errors="ignore")
    given = held(source.path)
    files: Sequence[Path | InMemory] = given or [
        p if gridded_format(p) else value_file(p, source) for p in find_files(source.path)
    ]
    if gridded_format(files[0]):
        opened = open_source(source.path, Selection.of(source), chunks)
        series = gridded_series(opened.data, source.model_copy(update=opened.done), str(files[0]))
    else:
        # A frame with a column for each station is what pandas' `pivot` and `unstack` give.
        series = table_series(files, source, like, may_be_wide or bool(given and not source.name))
    if source.units:
        series = series.assign_attrs(units=source.units)
    if source.timezone:
        series = series.assign_attrs({WRITTEN_IN: source.timezone})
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
        return _as_dates(series, source, file)
    return by_valid_time(series)


def _as_dates(series: xr.DataArray, source: ObservationSource, file: str) -> xr.DataArray:
    """Gridded files cannot write a date without a time, so daily midnights stand for dates."""
    times = series["time"].values
    if times.dtype.kind != "M" or Quantity.of(series).period or clock.time_of_day(times).any():
        return series
    if isinstance(source.period, timedelta) and source.period < clock.DAY:
        return series
    if source.period and not source.shift:
        said = "its times have no bounds and lie at midnight, so each was read as the date that"
        note(file, f"{said} starts its period; a negative `shift` makes them ends")
    zone = source.timezone if source.period else None
    dates = series.assign_coords(time=clock.in_utc(times, zone))
    return dates.assign_attrs({clock.PLAIN_DATES: zone or "UTC"})


def by_valid_time(series: xr.DataArray) -> xr.DataArray:
    """Observations on (time, lead, ...) as one series. Where leads share a time, the first wins."""
    leads = series if "lead" in series.dims else series.expand_dims("lead")
    if not leads.chunks:
        values = leads.variable.transpose("lead", "time", ...)
        valid = leads["lead"].values[:, None] + leads["time"].values
        times, rows = np.unique(valid, return_inverse=True)
        whole = np.full((len(times), *values.shape[2:]), np.nan, values.dtype)
        for at, part in zip(rows.reshape(valid.shape), values.values, strict=True):
            whole[at] = np.where(np.isnan(whole[at]), part, whole[at])
        sites = site_labels(leads.to_dataset(name="value")).coords
        return xr.DataArray(whole, {"time": times, **sites}, values.dims[1:], attrs=series.attrs)
    merged = None
    for lead in leads["lead"].values:
        part = leads.sel(lead=lead, drop=True).assign_coords(time=leads["time"].values + lead)
        merged = part if merged is None else merged.combine_first(part)
    assert merged is not None
    return merged.assign_attrs(series.attrs)
