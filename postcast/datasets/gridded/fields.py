"""Reading the large-scale fields that make a pattern."""

from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import FIELD_GRID
from postcast.datasets.config.field_source import FieldSource, OtherModel, Region
from postcast.datasets.config.sources import Source
from postcast.datasets.config.table_format import listed
from postcast.datasets.gridded.regrid import regrid
from postcast.datasets.gridded.selection import Selection
from postcast.errors import PostcastError, suggest

_EDGE = 1e-4  # degrees of slack, for coordinates stored in single precision
_LEAST_OVERLAP = 30  # times from which a model's climate is estimated


def read_fields(source: FieldSource) -> xr.Dataset:
    """The fields on (time[, lead][, member][, level], field_lat, field_lon).

    With `hours`, times are days, and each hour of `psl` is a variable such as `psl_06h`.
    """
    fields = _read(source, source.path, source.region)
    if (other := source.other_model) is None:
        return fields
    return _hand_over(fields, _read(source, other.path, None), other)


def _read(source: FieldSource, path: Any, region: Region | None) -> xr.Dataset:
    from postcast.datasets.gridded.files import open_source

    # `levels` picks among the messages of a GRIB file, and leaves a field at the surface alone.
    levels = Source(
        where={"level": tuple(f"{n:g}" for n in source.levels)} if source.levels else {}
    )
    names = tuple(source.variables or ())
    opened = open_source(path, Selection(names, source=levels, is_lenient=True)).data
    try:
        return select_fields(opened, source.variables, region, source.levels, source.hours).load()
    except PostcastError as error:
        raise PostcastError(f"{_named(path)}: {error}") from None


def _named(path: Any) -> str:
    return ", ".join(map(str, listed(path)))


def select_fields(
    data: xr.Dataset,
    variables: list[str] | None = None,
    region: Region | None = None,
    levels: list[float] | None = None,
    hours: list[float] | None = None,
) -> xr.Dataset:
    """Cut a pattern's fields from a Dataset on time, lat and lon."""
    gridded = [str(n) for n, v in data.data_vars.items() if {"time", "lat", "lon"} <= set(v.dims)]
    if not gridded:
        raise PostcastError("no variable lies on time, lat and lon; fields need a regular grid")
    for name in variables or ():
        if name not in gridded:
            raise PostcastError(f"no field {name!r} on time, lat and lon; {suggest(name, gridded)}")
    fields = data[variables or gridded]
    if region is not None:
        fields = _crop(fields, region)
    if levels is not None:
        fields = _at_levels(fields, levels)
    if hours is not None:
        fields = _at_hours(fields, hours)
    stray = [name for name in fields.coords if name not in (*fields.dims, "lead")]
    fields = fields.drop_vars(stray).rename(FIELD_GRID)
    return fields.transpose(
        "time", "lead", "member", ..., *FIELD_GRID.values(), missing_dims="ignore"
    )


def _crop(fields: xr.Dataset, region: Region) -> xr.Dataset:
    lat, lon = fields["lat"].values, fields["lon"].values
    south, north = sorted(region.lat)
    kept = fields.isel(lat=np.flatnonzero((lat >= south - _EDGE) & (lat <= north + _EDGE)))
    if region.lon is not None:
        west, east = region.lon
        width = 360 if east - west >= 360 else (east - west) % 360
        offset, columns = np.unique((lon.astype(float) - west + _EDGE) % 360, return_index=True)
        columns = columns[offset <= width + 2 * _EDGE]
        turns = np.floor((lon[columns] - west + _EDGE) / 360)
        kept = kept.isel(lon=columns).assign_coords(lon=lon[columns] - 360 * turns)
    if not kept.sizes["lat"] or not kept.sizes["lon"]:
        raise PostcastError(
            f"the region holds no grid point; the fields cover lat {lat.min():g} to {lat.max():g} "
            f"and lon {lon.min():g} to {lon.max():g}"
        )
    return kept


def _at_levels(fields: xr.Dataset, levels: list[float]) -> xr.Dataset:
    if "level" not in fields.coords:
        raise PostcastError("the fields have no levels; remove the key 'levels'")
    present = np.atleast_1d(fields["level"].values)
    matches = np.isclose(np.array(levels)[:, None], present)
    if not matches.any(axis=1).all():
        absent, known = levels[matches.any(axis=1).argmin()], ", ".join(f"{v:g}" for v in present)
        raise PostcastError(f"no level {absent:g}; choose from {known}")
    return fields.isel(level=np.unique(matches.argmax(axis=1)), missing_dims="ignore")


def _at_hours(fields: xr.Dataset, hours: list[float]) -> xr.Dataset:
    """Hours count along the lead of a forecast, and along the time of an analysis."""
    dim = "lead" if fields.sizes.get("lead", 1) > 1 else "time"
    index = fields.indexes[dim]
    days = index.floor("D").unique()
    if dim == "lead":
        days = days.union([timedelta(0)])
    rows = np.array([index.get_indexer(days + timedelta(hours=hour)) for hour in hours])
    whole = (rows >= 0).all(axis=0)
    if not whole.any():
        steps = index.seconds // 3600 if dim == "lead" else index.hour
        raise PostcastError(
            f"no day has all of the hours {', '.join(f'{h:g}' for h in hours)}; "
            f"the fields are at {', '.join(map(str, np.unique(steps)))} h"
        )
    return xr.Dataset(
        {
            f"{name}_{hour:02g}h": field.isel({dim: at[whole]}).assign_coords({dim: days[whole]})
            for name, field in fields.data_vars.items()
            for hour, at in zip(hours, rows, strict=True)
        }
    )


def _hand_over(analysis: xr.Dataset, model: xr.Dataset, other: OtherModel) -> xr.Dataset:
    """The analysis before `other.start`, and from then on the model, on the analysis' grid."""
    from postcast.datasets.cases.units import convert

    where, start = _named(other.path), np.datetime64(other.start)
    if model["time"].dtype.kind != "M" or analysis["time"].dtype.kind != "M":
        raise PostcastError(
            f"{where}: other_model needs the standard calendar; use postcast predict"
        )
    early, late = (model.isel(time=side) for side in (model.time < start, model.time >= start))
    if not late.sizes["time"]:
        raise PostcastError(f"{where}: no fields from {other.start} on; choose an earlier start")
    before = analysis.isel(time=analysis.time < start)
    shared = np.intersect1d(before["time"], early["time"])
    if other.rescale and len(shared) < _LEAST_OVERLAP:
        raise PostcastError(
            f"{where}: {len(shared)} times before {other.start} are too few to judge the model's "
            "climate; choose a later start, or set rescale: false"
        )
    grid, joined = [analysis[dim].values for dim in FIELD_GRID.values()], {}
    for name, past in before.data_vars.items():
        if name not in model:
            raise PostcastError(f"{where}: no field {name!r}; {suggest(name, model.data_vars)}")
        field = regrid(late[name], *grid)
        if "lead" in field.coords and "lead" not in past.dims:
            past = _as_forecast(analysis[name], past["time"], field["lead"])
        if other.rescale:
            own, target = regrid(early[name].sel(time=shared), *grid), past.sel(time=shared)
            over = [dim for dim in ("time", "member") if dim in own.dims]
            anomaly = ((field - own.mean(over)) / own.std(over)).where(own.std(over) > 0, 0 * field)
            field = anomaly * target.std("time") + target.mean("time")
        elif field.attrs.get("units") and past.attrs.get("units"):
            field = convert(field, past.attrs["units"])
        past = past.broadcast_like(field.isel(time=0, drop=True))
        both = xr.concat([past, field], "time", join="inner", coords="minimal", compat="override")
        joined[name] = both.transpose(*field.dims).assign_attrs(analysis[name].attrs)
    return xr.Dataset(joined)


def _as_forecast(analysis: xr.DataArray, time: xr.DataArray, lead: xr.DataArray) -> xr.DataArray:
    """The analysis at time + lead: a perfect forecast."""
    valid = time.reset_coords(drop=True) + lead
    known = analysis.drop_vars("lead", errors="ignore").reindex(time=np.unique(valid))
    return known.rename(time="valid").sel(valid=valid).drop_vars("valid")
