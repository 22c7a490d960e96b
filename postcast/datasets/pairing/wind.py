"""Wind from its components `u` and `v`: the speed, or the direction from which it blows."""

import glob
from dataclasses import replace
from typing import TypeVar

import numpy as np
import xarray as xr

from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.units import convert
from postcast.datasets.config.sources import ForecastSource, Source
from postcast.errors import PostcastError

#: A site coordinate: degrees clockwise from true north to the grid's y axis, along which `v` lies.
GRID_NORTH = "grid_north"
AnySource = TypeVar("AnySource", bound=Source)


def component(source: AnySource, which: str) -> AnySource:
    """`source` as that of one component. A pattern names a column for each member."""
    if (name := getattr(source, which)) is None:
        return source
    is_ensemble = isinstance(source, ForecastSource) and glob.has_magic(name.split("[")[0])
    named = {"members": (name,)} if is_ensemble else {"value": name}
    return source.model_copy(update={"u": None, "v": None, **named})


def wind(u: xr.DataArray, v: xr.DataArray, kind: str | None, file: str) -> xr.DataArray:
    """The direction from true north if `kind` is `direction`, and otherwise the speed."""
    if kind not in (None, "wind_speed", "direction", "other"):
        raise PostcastError(
            f"{file}: `u` and `v` give a wind_speed or a direction, and `quantity` is {kind}; "
            "change it, or name the variable with `value`"
        )
    own = Quantity.from_attrs(u.attrs)
    v = convert(v, own.units) if own.units else v
    kept = {k: value for k, value in u.attrs.items() if not k.endswith(("_name", "Name"))}
    if kind != "direction":
        speed = xr.apply_ufunc(np.hypot, u, v, dask="allowed", keep_attrs=False)
        return replace(own, kind="wind_speed").on(speed.assign_attrs(kept))
    angle = xr.apply_ufunc(np.arctan2, -u, -v, dask="allowed", keep_attrs=False) * (180 / np.pi)
    if GRID_NORTH in u.coords:
        angle = angle + u[GRID_NORTH].variable
    angle = (angle % 360).where((u != 0) | (v != 0))  # a calm has no direction
    described = replace(own, kind="direction", units="degrees")
    return described.on(angle.drop_attrs(deep=False).assign_attrs(kept))
