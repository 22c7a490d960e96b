"""The cases that show what a station's own record adds to a model's forecast."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE, case_array, moments
from postcast.models.neighbours.survey import POSITION, positions
from postcast.training.kriging import Places

_LENDERS = 6  # the nearest sites from which a station may borrow a raw forecast


def donor_cases(data: xr.Dataset, donors: xr.Dataset, times: np.ndarray) -> xr.Dataset:
    """The cases of `data` at the stations `donors`, in memory.

    A station that has no raw forecast at one of the issue `times` borrows that of the nearest
    site that has one, such as a grid point. It never borrows an observation.
    """
    own = data.indexes["station"].get_indexer(donors.indexes["station"])
    sites = positions(data)
    placed = np.flatnonzero(np.isfinite(sites[:2]).all(0))
    nearest = placed[Places.at(*sites[:, placed]).nearest(Places.at(*positions(donors)), _LENDERS)]
    lenders = np.column_stack([np.where(own >= 0, own, nearest[:, 0]), nearest])
    needed, back = np.unique(lenders, return_inverse=True)
    lenders, data = back.reshape(lenders.shape), data.isel(station=needed).compute()
    data = _as_variables(data)
    choice = np.isfinite(case_array(moments(data)[0], data))[..., lenders].argmax(-1)
    wanted = np.isin(data["time"].values, times)[:, None, None]
    source = lenders[np.arange(len(own)), choice * wanted]
    is_own = xr.Variable(CASE, (own >= 0) & (source == lenders[:, 0]))
    variables = {}
    for name, variable in data.data_vars.variables.items():
        if {"time", "station"} <= set(variable.dims):
            axes = {dim: xr.Variable(dim, np.arange(data.sizes[dim])) for dim in CASE[:2]}
            values = variable.isel(axes | {"station": xr.Variable(CASE, source)}, "ignore")
            values = values.where(is_own if name == "observation" else is_own | wanted)
            variables[name] = xr.Variable(values.dims, values.data, variable.attrs)
        else:
            variables[name] = variable.isel(station=lenders[:, 0], missing_dims="ignore")
    coords = {n: c.variable for n, c in data.coords.items() if "station" not in c.dims}
    return _placed(xr.Dataset(variables, coords, data.attrs), donors["station"].values, donors)


def with_strangers(cases: xr.Dataset, others: xr.Dataset, donors: xr.Dataset) -> xr.Dataset:
    """The donors' `cases`, then the same as strangers, then the sites `others` as strangers.

    A stranger has no observations and a label that no model knows. All stand at one place, so
    that a method which reads the position treats them alike.
    """
    known = donors["station"].values
    count = cases.sizes["station"] + others.sizes["station"]
    numbers = np.arange(1, count + 1)
    labels = (
        -(2**40) - numbers if known.dtype.kind in "iuf" else np.char.add("\t", numbers.astype(str))
    )
    middle = donors.isel(station=np.full(count, np.argsort(donors["lat"].values)[len(known) // 2]))
    strangers = _joined(
        [_as_variables(part).drop_vars("observation", errors="ignore") for part in (cases, others)]
    )
    strangers = _placed(strangers, labels, middle)
    if "observation" in cases:
        strangers["observation"] = (CASE, np.full([strangers.sizes[d] for d in CASE], np.nan))
    return _joined([cases, strangers])


def _as_variables(data: xr.Dataset) -> xr.Dataset:
    """Without the sites' labels. Numbers that describe them, such as a capacity, stay."""
    of_sites = [n for n, c in data.coords.items() if "station" in c.dims and n != "station"]
    numeric = [n for n in of_sites if n not in POSITION and data[n].dtype.kind in "fiub"]
    data = data.reset_coords(numeric).drop_vars([n for n in of_sites if n not in numeric])
    return data.drop_vars(["station", *POSITION], errors="ignore")


def _placed(data: xr.Dataset, labels: np.ndarray, sites: xr.Dataset) -> xr.Dataset:
    places = {name: ("station", row) for name, row in zip(POSITION, positions(sites), strict=True)}
    return data.assign_coords({"station": labels, **places})


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    return xr.concat(
        parts, "station", data_vars="minimal", coords="minimal", compat="override", join="override"
    )
