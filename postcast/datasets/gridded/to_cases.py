"""Variables of NetCDF, GRIB and Zarr files to the data model."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CORE, as_quantiles, site_dims
from postcast.datasets.config.sources import ONLY_SITE, ForecastSource, Source, predictor_variable
from postcast.datasets.gridded.fill_values import without_codes
from postcast.datasets.gridded.interpolation import GRID_SHAPE, follows_the_grid
from postcast.datasets.gridded.labels import GRID_POINTS, as_id
from postcast.datasets.gridded.stencils import grid_north
from postcast.datasets.notes import note
from postcast.errors import PostcastError, blaming, suggest
from postcast.options import format_duration

_KEPT_COORDS = ("lat", "lon", "elevation", "station_name", "grid_north")
_CASE_DIMS = ("time", "lead", "member", "station", "lat", "lon")


def is_saved_dataset(data: xr.Dataset) -> bool:
    """Whether a file is in the data model already."""
    ours = "postcast_source" in data.attrs or list(data.data_vars) == ["observation"]
    series = ours and "observation" in data and "lead" in data.coords
    return "forecast" in data or "forecast_mean" in data or "field_lat" in data.dims or series


def gridded_cases(
    opened: xr.Dataset, source: ForecastSource, file: str, observation: str | None
) -> xr.Dataset:
    """The cases in a file. `observation` names its variable with one observation for each."""
    saved = is_saved_dataset(opened) and not (source.members or source.name or source.mean)
    data = opened if saved else _variables(opened, source, file, observation)
    if saved and observation not in (None, "observation"):
        data = data.assign(observation=variable(opened, str(observation), file))
    if source.units:
        stated = [name for name in CORE[:3] if name in data]
        data = data.assign({n: data[n].assign_attrs(units=source.units) for n in stated})
    if source.member and source.member in data.dims:
        data = data.rename({source.member: "member"})
    data = on_sites(
        data if saved else _quantiles_as_members(data, source, file), source, file, strict=not saved
    )
    if not saved:
        data = data.assign({n: without_codes(v, source, file) for n, v in data.data_vars.items()})
    return _with_leads(data, source, file, saved)


def _quantiles_as_members(data: xr.Dataset, source: ForecastSource, file: str) -> xr.Dataset:
    dim = next((d for d in ("quantile", "percentile") if d in data.indexes), None)
    if dim is None or dim in source.where or dim not in data.get("forecast", data["time"]).dims:
        return data
    levels = data[dim].values.astype(float).round(6)
    levels = levels / 100 if dim == "percentile" or levels.max() > 1 else levels
    if not (inner := (levels > 0) & (levels < 1)).all():
        note(file, "left out the percentiles 0 and 100, which are no quantiles")
    with blaming(file):
        return as_quantiles(data.isel({dim: inner}), dim, levels[inner].tolist())


def variable(opened: xr.Dataset, name: str | None, file: str, but: Any = None) -> xr.DataArray:
    """The variable named, or else the only one."""
    names = [str(n) for n, v in opened.data_vars.items() if "time" in v.dims and n != but]
    if name is None and len(names) != 1:
        raise PostcastError(f"{file}: name the variable with `value`; {suggest('', names)}")
    if name is not None and name not in opened.data_vars:
        raise PostcastError(f"{file}: no variable {name!r}; {suggest(name, opened.data_vars)}")
    values = opened[name or names[0]]
    if values.dtype.kind not in "fiub":
        raise PostcastError(f"{file}: {values.name!r} holds {values.dtype}; name one with numbers")
    values = values if values.dtype.kind == "f" else values.astype(float)
    return values.assign_attrs(source_name=values.attrs.get("source_name", str(values.name)))


def _matching(opened: xr.Dataset, patterns: Sequence[str], file: str, but: Any) -> list[str]:
    names: list[str] = []
    for pattern in patterns:
        found = [str(n) for n in opened.data_vars if fnmatchcase(str(n), pattern) and n != but]
        if pattern == but:
            raise PostcastError(f"{file}: the observation {but!r} cannot predict itself; remove it")
        names += found or [str(variable(opened, pattern, file).name)]
    return list(dict.fromkeys(names))


def _variables(
    opened: xr.Dataset, source: ForecastSource, file: str, observation: str | None
) -> xr.Dataset:
    names = {"forecast_mean": source.mean, "forecast_sd": source.sd, "direction": source.direction}
    variables = {key: variable(opened, name, file) for key, name in names.items() if name}
    chosen = source.members or tuple(filter(None, [source.name]))
    if source.groups:  # a centre may have failed to deliver
        chosen = tuple(p for p in chosen if any(fnmatchcase(str(n), p) for n in opened)) or chosen
    members = [
        variable(opened, name, file) for name in _matching(opened, chosen, file, observation)
    ]
    if len(members) > 1:
        if any("member" in member.dims for member in members):
            raise PostcastError(f"{file}: these variables have members of their own; name one")
        labels = xr.Variable("member", np.array([member.name for member in members], str))
        members = [member.drop_vars("member", errors="ignore") for member in members]
        variables["forecast"] = xr.concat(members, labels, coords="minimal", compat="override")
    elif not source.mean:
        variables["forecast"] = members[0] if members else variable(opened, None, file, observation)
    if observation:
        variables["observation"] = variable(opened, observation, file)
    for name in _matching(opened, source.predictors, file, observation):
        variables[predictor_variable(name, file)] = variable(opened, name, file)
    places = {key: getattr(source, key) for key in ("station", "lat", "lon", "elevation")}
    named = {name: opened[name] for name in places.values() if name and name in opened.variables}
    return xr.Dataset(variables).assign_coords(named)


def on_sites(data: xr.Dataset, source: Source, file: str, strict: bool = True) -> xr.Dataset:
    """`data` at one level, on stations or on a regular grid, with no other dimensions."""
    if "time" not in data.dims or "time" not in data.coords:
        raise PostcastError(f"{file}: found no time axis; name it `time` and give it CF units")
    if data["time"].dtype.kind != "M" and not isinstance(data.indexes["time"], xr.CFTimeIndex):
        raise PostcastError(
            f"{file}: the times are not dates; give them units, as 'days since ...'"
        )
    data = _named_places(data, source)
    wanted = {**source.where, **({} if source.level is None else {"level": (source.level,)})}
    for dim, labels in wanted.items():
        data = select(data, dim, labels, file)
    if not site_dims(data) and "field_lat" not in data.dims:
        data = _as_stations(data)
    for dim in [str(d) for d in data.dims if d not in _CASE_DIMS] if strict else ():
        if data.sizes[dim] > 1:
            key = "level: " if dim == "level" else f"where: {{{dim}: "
            example = f"{key}{as_id(data[dim].values.tolist()[0])}{'' if dim == 'level' else '}'}"
            raise PostcastError(
                f"{file}: there are {data.sizes[dim]} values of {dim!r}; choose one, as `{example}`"
            )
        data = data.isel({dim: 0}, drop=True)
    sites = set(site_dims(data))
    kept = [c for c in _KEPT_COORDS if c in data.coords and set(data[c].dims) <= sites]
    if strict:
        data = data.drop_vars([c for c in data.coords if c not in (*data.dims, "lead", *kept)])
    for dim in (d for d in ("time", "station") if d in data.indexes):
        if (repeats := data.indexes[dim].duplicated()).any():
            data = _without_repeats(data, dim, repeats, source, file)
    return data


def _named_places(data: xr.Dataset, source: Source) -> xr.Dataset:
    """Apply the keys that name axes which `open_gridded` did not recognise."""
    for key in ("station", "lat", "lon", "elevation"):
        name = getattr(source, key)
        if name and name != key and (name in data.coords or name in data.dims):
            values, (dim, *_) = data[name].variable, data[name].dims or (None,)
            values = values.astype(str) if key == "station" else values
            data = data.drop_vars([key, name], errors="ignore")
            if (key == "station" and dim not in (None, key)) or dim == name:
                data, values = data.rename({dim: key}), xr.Variable(key, values.values)
            data = data.assign_coords({key: values})
    return data


def select(data: xr.Dataset, dim: str, labels: Sequence[Any], file: str) -> xr.Dataset:
    """`data` at these labels of a coordinate. Numbers match however they are written."""
    if dim not in data.coords and dim not in data.dims:
        raise PostcastError(f"{file}: no {dim!r} to choose from; {suggest(dim, data.dims)}")

    def text(label: Any) -> str:
        try:
            return as_id(label) if dim == "station" else f"{float(as_id(label)):.7g}"
        except ValueError:
            return as_id(label)

    present = [text(label) for label in np.atleast_1d(data[dim].values).tolist()]
    if absent := [text(label) for label in labels if text(label) not in present]:
        raise PostcastError(f"{file}: no {dim} {absent[0]}; choose from {', '.join(present[:20])}")
    at = [i for label in labels for i, own in enumerate(present) if own == text(label)]
    return data.isel({data[dim].dims[0]: at}) if data[dim].ndim else data


def _as_stations(data: xr.Dataset) -> xr.Dataset:
    """One site, or the points of a projected grid, or of a line of latitude, as stations."""
    placed = "lat" in data.coords and "lon" in data.coords
    dims = [d for c in ("lat", "lon") if placed for d in data[c].dims if d != "time"]
    if dims := list(dict.fromkeys(dims)):
        stacked = data.stack(station=dims, create_index=False)
        rows = [np.array([str(i) for i in range(data.sizes[dim])]) for dim in dims]
        ids = rows[0] if len(dims) == 1 else np.char.add(rows[0][:, None] + "_", rows[1]).ravel()
        places = {c: stacked[c].variable.set_dims({"station": len(ids)}) for c in ("lat", "lon")}
        attrs: dict[str, Any] = dict(GRID_POINTS)
        if data["lat"].ndim == len(dims) == 2:
            lat, lon = data["lat"].variable.compute(), data["lon"].variable.compute()
            attrs[GRID_SHAPE] = list(lat.shape)
            if any(follows_the_grid(values.attrs) for values in data.data_vars.values()):
                bearings = grid_north(lat, lon, *np.indices(lat.shape).reshape(2, -1))
                places["grid_north"] = xr.Variable("station", bearings)
        return stacked.assign_coords(station=("station", ids, attrs), **places)
    places = {
        key: xr.Variable("station", [float(data[key].median())])
        for key in ("lat", "lon", "elevation")
        if key in data.coords
    }
    label = str(data["station"].item()) if "station" in data.coords else ONLY_SITE
    data = data.drop_vars(["station", *places], errors="ignore")
    return data.expand_dims(station=np.array([label]), axis=-1).assign_coords(places)


def _without_repeats(
    data: xr.Dataset, dim: str, repeats: np.ndarray, source: Source, file: str
) -> xr.Dataset:
    index = data.indexes[dim]
    if source.duplicates == "error":
        later = data.isel({dim: repeats})
        if not later.equals(data.isel({dim: ~repeats}).sel({dim: index[repeats]})):
            raise PostcastError(
                f"{file}: the {dim} {index[repeats][0]} occurs twice, and repeats differ in their "
                "values; remove one, or set `duplicates: last`"
            )
    note(file, f"dropped {repeats.sum()} repeats of a {dim}")
    return data.isel({dim: ~index.duplicated("last" if source.duplicates == "last" else "first")})


def _with_leads(data: xr.Dataset, source: ForecastSource, file: str, saved: bool) -> xr.Dataset:
    fixed = source.fixed_lead
    if "lead" not in data.coords:
        if source.lead and fixed is None:
            raise PostcastError(f"{file}: the file has no leads; give `lead` a duration, as 24h")
        if fixed and not source.issue_time:
            note(file, "its times were read as valid times; `issue_time: time` says otherwise")
            data = data.assign_coords(time=data.indexes["time"] - fixed)
        return data.expand_dims(lead=np.array([fixed or 0], "timedelta64[ns]"))
    if data["lead"].dims == ("time",):
        raise PostcastError(f"{file}: the lead changes along time; store the issue time as well")
    data = data if "lead" in data.dims else data.expand_dims("lead")
    if fixed is not None:
        data = select_leads(data, [fixed], file)
    meaning = data["time"].attrs.get("standard_name")
    if meaning == "forecast_reference_time" or saved:
        return data
    if not source.valid_time:
        if not source.issue_time:
            said = "its times were read as issue times; `valid_time: time` says otherwise"
            if doubtful := meaning == "time" and data["lead"].values.any():
                said += ", as does their CF name. If they are, write `issue_time: time`"
            note(file, said, warn=bool(doubtful))
        return data
    parts = [data.isel(lead=[i]) for i in range(data.sizes["lead"])]
    shifted = [part.assign_coords(time=part["time"].values - part["lead"].values) for part in parts]
    return xr.concat(
        shifted, "lead", join="outer", data_vars="all", coords="minimal", compat="override"
    )


def select_leads(data: xr.Dataset, leads: Sequence[Any], file: str) -> xr.Dataset:
    at = data.indexes["lead"].get_indexer(list(leads))
    if (at < 0).any():
        present = ", ".join(
            f"{lead.total_seconds() / 3600:g}h" for lead in data.indexes["lead"][:30]
        )
        absent = format_duration(leads[at.argmin()])
        raise PostcastError(f"{file}: no lead of {absent}; choose from {present}")
    return data.isel(lead=np.unique(at))
