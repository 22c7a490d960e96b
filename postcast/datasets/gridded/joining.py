"""The Datasets of several files as one, whichever axes they are split along."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.units import convert
from postcast.datasets.gridded.conventions.time_bounds import described_windows, stated_windows
from postcast.datasets.gridded.conventions.wrf import MOVES
from postcast.datasets.gridded.labels import GRID_POINTS
from postcast.errors import PostcastError

_STACKED = ("time", "lead", "member", "level", "station")


def join(parts: list[xr.Dataset], name: str) -> xr.Dataset:
    """Each variable from its pieces, which may differ in time, lead, member, level or station."""
    if len(parts) == 1:
        return parts[0]
    parts, places = _on_one_curved_grid(parts, name)
    grids = [part for part in parts if {"lat", "lon"} <= set(part.dims)]
    for part in grids[1:]:
        for axis in ("lat", "lon"):
            ours, theirs = part[axis].values, grids[0][axis].values
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=0, atol=1e-4):
                raise PostcastError(f"{name}: the grids differ in {axis}; name files of one grid")
    if grids:
        axes = {axis: grids[0][axis].variable for axis in ("lat", "lon")}
        parts = [part.assign_coords(axes) if "lat" in part.dims else part for part in parts]
    names = dict.fromkeys(variable for part in parts for variable in part.data_vars)
    try:
        whole = [_variable([_expanded(p[n]) for p in parts if n in p], name) for n in names]
        data = xr.merge(whole, join="outer", compat="override", combine_attrs="drop_conflicts")
    except PostcastError:
        raise
    except ValueError as error:
        reason = str(error).partition("\n")[0][:200]
        raise PostcastError(f"{name}: the files do not fit together ({reason})") from None
    scalar = [dim for dim in _STACKED[1:] if all(dim not in part.dims for part in parts)]
    data = data.squeeze([dim for dim in scalar if data.sizes.get(dim) == 1])
    if places is not None:
        at = places.loc[data.indexes["station"]]
        data = data.assign_coords({key: ("station", at[key].to_numpy()) for key in at.columns})
        data["station"].attrs = dict(GRID_POINTS)
    return data.drop_attrs(deep=False).assign_attrs(parts[0].attrs)


def _expanded(piece: xr.DataArray) -> xr.DataArray:
    scalars = [dim for dim in _STACKED if dim in piece.coords and not piece[dim].ndim]
    if "station" in scalars:
        along = [c for c in ("lat", "lon", "elevation") if c in piece.coords and not piece[c].ndim]
        places = {c: ("station", piece[c].values.reshape(1)) for c in along}
        return piece.expand_dims(scalars).assign_coords(places)
    return piece.expand_dims(scalars)


def _variable(pieces: list[xr.DataArray], name: str) -> xr.DataArray:
    """One variable from all files, in the first one's units and with the periods of them all."""
    if units := pieces[0].attrs.get("units"):
        pieces = [convert(piece, str(units)) for piece in pieces]
    whole = _assemble(pieces, name)
    stated = [(piece.attrs.get("period"), piece.attrs.get("period_by_lead")) for piece in pieces]
    if len(set(map(str, stated))) == 1:
        return whole
    pairs = {pair for piece in pieces for pair in (stated_windows(piece) or {}).items()}
    periods = sorted({str(period) for period, _ in stated if period})
    if len(dict(pairs)) < len(pairs) or (not pairs and len(periods) > 1):
        raise PostcastError(
            f"{name}: the files hold {whole.name!r} over different periods "
            f"({', '.join(periods)}); name those of one period"
        )
    if not pairs:
        return whole
    statistic = next(filter(None, (Quantity.from_attrs(p.attrs).statistic for p in pieces)), None)
    others = {k: v for k, v in whole.attrs.items() if k not in ("period", "period_by_lead")}
    described = others | described_windows(dict(pairs), statistic)
    return whole.drop_attrs(deep=False).assign_attrs(described)


def _on_one_curved_grid(
    parts: list[xr.Dataset], name: str
) -> tuple[list[xr.Dataset], pd.DataFrame | None]:
    """The parts of a nest that moves become stations, named by their positions."""
    curved = [part for part in parts if "lat" in part.coords and part["lat"].ndim == 2]
    if all(_same_positions(part, curved[0]) for part in curved[1:]):
        return parts, None
    if not any(MOVES in part.attrs for part in curved):
        raise PostcastError(f"{name}: the grids differ; name files of one grid")
    stacked, tables = [], []
    for part in curved:
        part = part.stack(station=part["lat"].dims, create_index=False)
        table = pd.DataFrame({axis: part[axis].values for axis in ("lat", "lon")})
        table.index = [f"{lat:.3f}_{lon:.3f}" for lat, lon in table.to_numpy()]
        stacked.append(
            part.drop_vars(["lat", "lon"]).assign_coords(station=table.index.to_numpy(str))
        )
        tables.append(table)
    places = pd.concat(tables)
    return stacked, places[~places.index.duplicated()]


def _same_positions(one: xr.Dataset, other: xr.Dataset) -> bool:
    return all(
        one[axis].shape == other[axis].shape
        and np.allclose(one[axis].values, other[axis].values, rtol=0, atol=1e-3, equal_nan=True)
        for axis in ("lat", "lon")
    )


def _assemble(pieces: list[xr.DataArray], name: str) -> xr.DataArray:
    for dim in _STACKED:
        if len(pieces) == 1 or not all(dim in piece.indexes for piece in pieces):
            continue
        groups: dict[tuple[Any, ...], list[xr.DataArray]] = {}
        for piece in pieces:
            groups.setdefault(tuple(piece.indexes[dim]), []).append(piece)
        labels = [label for group in groups for label in group]
        if len(groups) > 1 and len(set(labels)) == len(labels):
            blocks = [_assemble(group, name) for group in groups.values()]
            joined = xr.concat(blocks, dim, coords="minimal", compat="override", join="outer")
            return joined if joined.indexes[dim].is_monotonic_increasing else joined.sortby(dim)
    if len(pieces) == 1:
        return pieces[0]
    try:
        return xr.merge(pieces, join="outer", compat="no_conflicts")[pieces[0].name]
    except xr.MergeError:
        raise PostcastError(
            f"{name}: the files overlap with different values of {pieces[0].name!r}; remove the "
            "overlap, or say what tells them apart in `path`, as {issue_time:%Y%m%d%H}_{member}.nc"
        ) from None
