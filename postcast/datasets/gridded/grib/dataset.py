"""Chosen GRIB messages as one Dataset on the data model's axes."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.units import conversion
from postcast.datasets.gridded.grib import meaning
from postcast.datasets.gridded.grib.choosing import Chooser, Field
from postcast.datasets.gridded.grib.differences import check_one_level, has_levels, one_quantity
from postcast.datasets.gridded.grib.grids import Grid
from postcast.datasets.gridded.grib.kept_fields import fields_of
from postcast.datasets.gridded.grib.listing import nothing_found
from postcast.datasets.gridded.grib.whole_fields import lazy_values
from postcast.datasets.gridded.labels import GRID_POINTS
from postcast.datasets.gridded.selection import Selection
from postcast.errors import PostcastError, blaming, suggest
from postcast.progress import track

_PRESSURE = "isobaricInhPa"
_LEVEL_UNITS = {_PRESSURE: "hPa", "heightAboveGround": "m", "heightAboveSea": "m"}
_GROUND = ("orog", "z", "h", "gh", "HSURF", "lsm")  # at level 0, these never change in a run
_SAME_NORTH = 0.5  # degrees

Variables = dict[str, list[Field]]
Axes = dict[str, list[Any]]


def open_grib(files: Sequence[Path], selection: Selection, name: str) -> xr.Dataset:
    """The selected variables: at the selection's sites, or else as whole fields read on demand."""
    chooser, found = Chooser(selection), Variables()
    for file in track(files, "Reading"):
        for field in fields_of(file, chooser):
            found.setdefault(field.variable, []).append(field)
        if selection.is_one_quantity and not selection.names:
            _check_one_variable(found, name)
    for wish in chooser.wishes:
        is_found = wish.written in found or (found and any(c in wish.pattern for c in "*?["))
        is_optional = not selection.is_one_quantity or wish.written == selection.observed
        if not is_found and not (wish.is_extra and is_optional and found):
            raise nothing_found(files, wish, name)
    variables = {variable: one_quantity(fields, selection) for variable, fields in found.items()}
    if selection.is_one_quantity:
        for fields in variables.values():
            check_one_level(fields, selection)
    chooser.codes.report(name)
    if chooser.locator is not None:
        chooser.locator.report(name, is_announced=True)
    with blaming(name):
        return _dataset(variables, selection)


def _check_one_variable(found: Variables, name: str) -> None:
    if sum(not fields[0].is_extra for fields in found.values()) > 1:
        raise PostcastError(
            f"{name}: name the variable with `value`; {suggest('', found)} "
            "(`postcast inspect` lists them)"
        )


def _dataset(variables: Variables, selection: Selection) -> xr.Dataset:
    leading = [fields for fields in variables.values() if not fields[0].is_extra]
    every = [field for fields in leading or variables.values() for field in fields]
    levelled = {} if selection.is_one_quantity else _on_levels(variables)
    members = {field.member for field in every} - {None}
    if not members:
        members = {field.member for fields in variables.values() for field in fields} - {None}
    axes: Axes = {
        "time": sorted({field.run for field in every}),
        "lead": sorted({field.lead for field in every}),
        "member": _members([*variables.values()], members),
        "level": sorted({f.header.level for fields in levelled.values() for f in fields}),
        "quantile": sorted({_percentile(f) for v in variables.values() for f in v} - {None}),
    }
    site_dims, coords = _sites(variables, selection)
    arrays = {}
    for name, fields in variables.items():
        own = {"time": axes["time"], "lead": axes["lead"]}
        is_ensemble = len({field.member or 0 for field in fields}) > 1
        if is_ensemble or (len(members) > 1 and fields[0].member and not fields[0].is_extra):
            own["member"] = axes["member"]
        if name in levelled:
            own["level"] = axes["level"]
        if _percentile(fields[0]) is not None:
            own["quantile"] = axes["quantile"]
        if leading and _is_ground(fields):
            own, table = {"time": axes["time"]}, _latest(fields, axes["time"])
        else:
            table = _table(fields, own)
        attrs = _attrs(fields)
        if attrs.get("period", "run") != "run" or "period_by_lead" in attrs:
            # A step range of no length, as at step 0, holds no value for a period.
            empty = [i for i, f in enumerate(fields) if not f.header.window and not f.lead]
            table[np.isin(table, empty)] = -1
        arrays[name] = xr.Variable((*own, *site_dims), _values(table, fields, attrs), attrs)
    data = xr.Dataset(arrays, {**_coords(axes, levelled), **coords})
    single = [dim for dim in ("lead", "level", "member") if data.sizes.get(dim) == 1]
    return data.isel(dict.fromkeys(single, 0))


def _members(variables: list[list[Field]], stated: set[Any]) -> list[Any]:
    """A message without a number, beside numbered ones of its variable, is the control run."""
    for fields in variables:
        if len(own := {field.member for field in fields}) > 1 and None in own:
            stated = stated | {0}
    return sorted(stated, key=lambda label: (isinstance(label, str), label))


def _percentile(field: Field) -> float | None:
    percent = field.header.keys.get("percentileValue")
    return None if percent is None else float(percent) / 100


def _on_levels(variables: Variables) -> Variables:
    """The variables that share the axis of levels."""
    levelled = {
        name: fields
        for name, fields in variables.items()
        if has_levels(fields) or fields[0].header.level_type == _PRESSURE
    }
    kinds = {fields[0].header.level_type: name for name, fields in levelled.items()}
    if len(kinds) > 1:
        kind, name = next((kind, name) for kind, name in kinds.items() if kind != _PRESSURE)
        raise PostcastError(
            f"the variables differ in typeOfLevel ({', '.join(kinds)}); choose one level of "
            f"{kind}, as the name `{name}:level={levelled[name][0].header.level:g}`"
        )
    return levelled


def _is_ground(fields: list[Field]) -> bool:
    header = fields[0].header
    at_ground = header.level_type in ("surface", "heightAboveGround") and not header.level
    return fields[0].is_extra and at_ground and header.keys.get("shortName") in _GROUND


def _latest(fields: list[Field], runs: list[int]) -> np.ndarray:
    """For each run, its own field, or else the last before it, or else the first of all."""
    own = np.array([field.run for field in fields])
    order = np.argsort(own, kind="stable")
    return order[np.maximum(np.searchsorted(own[order], runs, "right") - 1, 0)]


def _table(fields: list[Field], axes: Axes) -> np.ndarray:
    """Which field belongs at each place of the `axes`, or -1."""
    table = np.full([len(labels) for labels in axes.values()], -1)
    places = {dim: {label: i for i, label in enumerate(labels)} for dim, labels in axes.items()}
    for number, field in enumerate(fields):
        labels = {
            "time": field.run,
            "lead": field.lead,
            "member": field.member or 0,
            "level": field.header.level,
            "quantile": _percentile(field),
        }
        at = tuple(place.get(labels[dim], -1) for dim, place in places.items())
        if -1 not in at:  # a predictor may have cases that the forecast lacks
            table[at] = number
    return table


def _attrs(fields: list[Field]) -> dict[str, Any]:
    latest = max(fields, key=lambda field: (field.header.window > 0, field.run, field.lead))
    attrs = meaning.stated_attrs(latest.header)
    if "probabilityType" not in latest.header.keys:
        windows = {field.lead: field.header.window for field in fields}
        attrs |= meaning.period_attrs(latest.header.keys, windows)
    turns = latest.north is not None or (latest.grid is not None and latest.grid.turns_winds)
    if turns and meaning.is_wind_component(attrs):
        attrs |= meaning.along_the_grid(attrs)
    return attrs


def _values(table: np.ndarray, fields: list[Field], attrs: dict[str, Any]) -> Any:
    headers = {field.header for field in fields}
    own = {header: meaning.stated_attrs(header).get("units") for header in headers}
    units = attrs.get("units")
    other = {h: conversion(u, units) for h, u in own.items() if u and units and u != units}
    if fields[0].values is None:
        if any(change != (1, 0) for change in other.values()):
            stated = ", ".join(sorted(set(map(str, own.values()))))
            raise PostcastError(
                f"messages of {fields[0].variable!r} differ in units ({stated}); choose one, as "
                f"`where: {{paramId: {fields[0].header.keys.get('paramId')}}}`"
            )
        return lazy_values(table, fields)
    values = np.full((table.size, len(fields[0].values)), np.nan, np.float32)
    for row, number in enumerate(table.ravel().tolist()):
        if number >= 0:
            values[row] = fields[number].values
            if change := other.get(fields[number].header):
                values[row] = values[row] * change[0] + change[1]
    return values.reshape(*table.shape, -1)


def _coords(axes: Axes, levelled: Variables) -> dict[Hashable, Any]:
    issued = {"standard_name": "forecast_reference_time"}
    coords: dict[Hashable, Any] = {
        "time": ("time", np.array(axes["time"], "M8[s]").astype("M8[ns]"), issued),
        "lead": np.array(axes["lead"], "m8[s]").astype("m8[ns]"),
    }
    coords |= {dim: np.array(axes[dim]) for dim in ("member", "quantile") if axes[dim]}
    if levelled:
        kind = next(iter(levelled.values()))[0].header.level_type
        coords["level"] = ("level", axes["level"], {"units": _LEVEL_UNITS.get(kind, "1")})
    return coords


def _sites(variables: Variables, selection: Selection) -> tuple[tuple[Any, ...], dict[Any, Any]]:
    fields = [field for fields in variables.values() for field in fields]
    if selection.sites is None:
        grid = _one_grid(fields)
        coords = {"lat": grid.lat, "lon": grid.lon}
        if grid.dims == ("station",):
            ids = np.arange(grid.order.size).astype(str)
            coords["station"] = xr.Variable("station", ids, GRID_POINTS)
        return grid.dims, coords
    coords = {str(name): coord.variable for name, coord in selection.sites.coords.items()}
    if norths := list({id(f.north): f.north for f in fields if f.north is not None}.values()):
        if any((np.abs(north - norths[0]) > _SAME_NORTH).any() for north in norths):
            raise PostcastError(
                "the winds follow the axes of grids that are turned differently; name files of "
                "one grid"
            )
        coords["grid_north"] = xr.Variable("station", norths[0])
    return ("station",), coords


def _one_grid(fields: list[Field]) -> Grid:
    first, *others = dict.fromkeys(field.grid for field in fields if field.grid is not None)
    for grid in others:
        for axis in ("lat", "lon"):
            ours, theirs = getattr(first, axis).values, getattr(grid, axis).values
            if ours.shape != theirs.shape or np.abs((ours - theirs + 180) % 360 - 180).max() > 1e-3:
                raise PostcastError(
                    f"the grids differ in {axis}; name files of one grid, or give stations with "
                    "positions"
                )
    return first
