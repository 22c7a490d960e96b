"""Flight times on labelled winds."""

from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from postcast.applications.flight.integral import FlightTime
from postcast.applications.flight.quadrature import lay_nodes
from postcast.applications.flight.route import Route
from postcast.applications.flight.winds import as_winds, heights, in_si_units
from postcast.datasets.gridded.grid_lines import Axis
from postcast.datasets.tables.times import parse_time
from postcast.errors import PostcastError
from postcast.options import parse_duration

_BLOCK = 2**16  # values at the nodes at a time, to stay in the cache
_SLOWEST = 10  # winds later than this many still-air times are not read


class Flight:
    """A route laid on the grid of `winds`, to be flown through any winds on that grid.

    `points` selects the grid points that the route uses, as in `winds.isel(flight.points)`.
    `module` is the differentiable integral over them.
    """

    def __init__(self, route: Route, winds: xr.Dataset) -> None:
        lat, lon = Axis.of(winds["lat"].values), Axis.of_longitudes(winds["lon"].values)
        nodes = lay_nodes(route, lat, lon, heights(winds))
        self.route, self.module = route, FlightTime(route, nodes)
        self.points = {
            dim: xr.Variable("point", index)
            for dim, index in zip(("level", "lat", "lon"), nodes.points, strict=True)
            if dim in winds.dims
        }

    def leg_seconds(self, winds: xr.Dataset, departure: Any = None) -> xr.DataArray:
        """The time on each `leg`, from winds on the whole grid or on `points`."""
        along, clock = [], None
        if departure is not None:
            winds, dim, clock = _evolving(winds, departure, _SLOWEST * self.route.still_air_seconds)
            along = [dim]
        if "point" not in winds.dims:
            winds = winds.drop_vars(list(self.points), errors="ignore").isel(self.points)
        winds = in_si_units(winds)
        fields = [winds[name] for name in ("u", "v", "temperature") if name in winds]
        if along:
            fields = list(xr.broadcast(*fields))
        return xr.apply_ufunc(
            self._fly,
            *fields,
            input_core_dims=[[*along, "point"]] * len(fields),
            output_core_dims=[["leg"]],
            kwargs={"clock": clock},
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={
                "allow_rechunk": True,
                "output_sizes": {"leg": len(self.route.legs)},
            },
            keep_attrs=False,
        )

    def _fly(self, *fields: np.ndarray, clock: np.ndarray | None) -> np.ndarray:
        fields = np.broadcast_arrays(*fields)
        split = fields[0].ndim - (1 if clock is None else 2)
        batch, own = fields[0].shape[:split], fields[0].shape[split:]
        rows = [field.reshape(-1, *own) for field in fields]
        if len(rows) == 3 and (rows[2] < 150).any():
            raise PostcastError("a temperature is below 150 K; state its units, or give --isa")
        seconds = np.empty((len(rows[0]), len(self.route.legs)))
        step = max(1, _BLOCK // (len(self.module.mach) * (1 if clock is None else len(clock))))
        ticks = None if clock is None else torch.tensor(clock)
        with torch.no_grad():
            for start in range(0, len(seconds), step):
                block = [torch.from_numpy(row[start : start + step].astype(float)) for row in rows]
                seconds[start : start + step] = self.module(*block, clock=ticks).numpy()
        return seconds.reshape(*batch, len(self.route.legs))


def flight_times(
    route: Route, winds: xr.Dataset | None = None, departure: Any = None, by_leg: bool = False
) -> xr.DataArray:
    """Seconds from the first waypoint to the last, for every member, date and lead of `winds`.

    `winds` has `u`, `v` and perhaps `temperature`; without it the air is still. Each field is
    frozen for the flight, unless `departure` is given as a date or as a duration after the issue
    time: then the winds change along their leads or, with a single lead, along their times.
    A missing wind on the route gives NaN. The result is lazy over Dask arrays.

    >>> route = Route.through([("A", 0, 0), ("B", 0, 10)], mach=0.8, altitude=12_000)
    >>> round(flight_times(route).item())
    4719
    """
    if winds is None:
        legs = xr.DataArray([leg.still_air_seconds for leg in route.legs], dims="leg")
    else:
        winds = as_winds(winds)
        legs = Flight(route, winds).leg_seconds(winds, departure)
    if by_leg:
        seconds = legs.assign_coords(leg=[leg.number for leg in route.legs])
    else:
        seconds = legs.sum("leg", skipna=False)
    seconds.name, seconds.attrs = "seconds", {"units": "s"}
    return seconds


def _evolving(
    winds: xr.Dataset, departure: Any, longest: float
) -> tuple[xr.Dataset, str, np.ndarray]:
    """The fields around the flight, their dimension, and their seconds after `departure`."""
    dim = next((dim for dim in ("lead", "time") if winds.sizes.get(dim, 1) > 1), None)
    if dim is None or dim not in winds.indexes:
        raise PostcastError(
            "winds that change need several leads or times, and these have one; leave out "
            "--departure"
        )
    winds = winds.sortby(dim)
    lead = winds["lead"].values if "lead" in winds.coords else np.timedelta64(0, "s")
    issue = np.atleast_1d(winds["time"].values) if "time" in winds.coords else None
    try:
        wait = np.timedelta64(parse_duration(departure))
    except PostcastError:
        if issue is None or (dim == "lead" and len(issue) > 1):
            raise PostcastError(
                "a date of departure needs winds of one issue time; choose it with --time, or "
                "give a duration after the issue time, such as 24h"
            ) from None
        wait = parse_time(str(departure)) - issue[0]
    since = np.atleast_1d(lead if dim == "lead" or issue is None else issue - issue[0] + lead)
    clock = (since - wait) / np.timedelta64(1, "s")
    if not clock[0] <= 0 < clock[-1]:
        first, last = (pd.Timedelta(edge) / pd.Timedelta("1h") for edge in since[[0, -1]])
        origin = "" if issue is None else f" after {pd.Timestamp(issue[0]):%Y-%m-%dT%H:%M}"
        raise PostcastError(
            f"departure {departure} is outside the winds, which run from {first:g} h to "
            f"{last:g} h{origin}; depart within them"
        )
    needed = slice(np.searchsorted(clock, 0, "right") - 1, np.searchsorted(clock, longest) + 1)
    return winds.isel({dim: needed}), dim, clock[needed]
