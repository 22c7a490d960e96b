"""The variables of a pattern: which they are, and new ones laid out as they were in training."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CORE, conform, has_forecast, moments
from postcast.datasets.cases.series import LAG_PREFIX
from postcast.datasets.cases.sites import as_stations
from postcast.datasets.gridded.regrid import regrid
from postcast.errors import PostcastError, suggest

ROWS = ("time", "lead", "member")
SITE = "pattern_station"  #: the sites of a predictor, which need not be the ones forecast


def prepared(data: xr.Dataset) -> xr.Dataset:
    """A model's hooks get stations; a user may pass fields alone, on lat and lon."""
    if "station" in data.dims and "lead" in data.dims:
        return data
    data = conform(data)
    if "lat" in data.dims and "field_lat" not in data.dims and not any(n in data for n in CORE):
        data = data.rename(lat="field_lat", lon="field_lon")
    return as_stations(data)


def chosen_names(data: xr.Dataset, predictors: list[str] | str | None) -> list[str]:
    """A direction is left out unless it is named: 359° and 1° would lie far apart."""
    if isinstance(predictors, list):
        return list(dict.fromkeys(predictors))
    usable = [
        str(name)
        for name, v in data.data_vars.items()
        if name not in (*CORE, "direction") and "time" in v.dims and v.dtype.kind in "fiub"
    ]
    fields = [name for name in usable if "field_lat" in data[name].dims]
    if fields and predictors is None:
        return fields + [name for name in usable if name.startswith(LAG_PREFIX)]
    if names := ["forecast_mean"] * has_forecast(data) + usable:
        return names
    raise PostcastError(
        "the data hold nothing to predict from; add fields, forecasts or an embedding"
    )


def predictor_field(data: xr.Dataset, name: str) -> xr.DataArray:
    if name == "observation":
        raise PostcastError("the observation cannot predict itself; use an embedding for its past")
    if name in ("forecast_mean", "forecast_sd"):
        field = moments(data)[name == "forecast_sd"].drop_attrs(deep=False)
    elif name in data.data_vars:
        field = data[name]
    else:
        others = [n for n in data.data_vars if n != "observation"]
        raise PostcastError(f"the pattern needs the variable {name!r}; {suggest(name, others)}")
    if "time" not in field.dims or field.dtype.kind not in "fiub":
        raise PostcastError(f"the predictor {name!r} must be numeric and vary in time")
    if "field_lat" in field.dims and field.sizes.get("station") == 1:
        field = field.squeeze("station")  # data without sites were given one station throughout
    field = field.reset_coords(drop=True).rename(name)
    return field.rename(station=SITE) if "station" in field.dims else field


def as_in_training(field: xr.DataArray, point: xr.DataArray, units: str | None) -> xr.DataArray:
    """`field` on the labels and in the units of the training data."""
    if units and field.attrs.get("units", units) != units:
        from postcast.datasets.cases.units import convert

        try:
            field = convert(field, units)
        except PostcastError as error:
            raise PostcastError(
                f"{field.name!r}: {error}; or standardise it by its own past, with --climate"
            ) from None
    if (own := set(field.dims) - set(ROWS)) != set(point.dims):
        found, wanted = (", ".join(sorted(map(str, d))) or "time" for d in (own, point.dims))
        raise PostcastError(
            f"{field.name!r} lies on {found}, but on {wanted} in training; give it as it was then"
        )
    for dim in (
        d for d in point.dims if d not in ("field_lat", "field_lon") and d in point.indexes
    ):
        known = point.indexes[dim].isin(field[dim].values)
        if not (known.any() if dim == SITE else known.all()):
            label = f"{str(dim).removeprefix('pattern_')} {point[dim].values[~known][0]}"
            raise PostcastError(f"{field.name!r} lacks the {label}, which the pattern needs")
        field = field.reindex({dim: point[dim].values})
    if "field_lat" in point.dims:
        field = regrid(field, point["field_lat"].values, point["field_lon"].values)
    return field


def side_by_side(
    fields: list[xr.DataArray], points: list[xr.DataArray], data: xr.Dataset
) -> np.ndarray:
    """(time, lead, member, point), with the points of all fields in turn."""
    members = max(field.sizes.get("member", 1) for field in fields)
    sizes = {"time": data.sizes["time"], "lead": data.sizes["lead"], "member": members}
    blocks = [
        field.variable.set_dims({**sizes, **point.sizes}).values.reshape(*sizes.values(), -1)
        for field, point in zip(fields, points, strict=True)
    ]
    return np.concatenate(blocks, axis=-1, dtype=float)
