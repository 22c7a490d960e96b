"""Parameters that describe no distribution. Dask arrays are left unread."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from postcast.errors import PostcastError

_NOT_NEGATIVE = ("scale", "weights", "component_weights", "probability", "probabilities")
_ROUNDING = 1e-6
_ROUNDED_SUM = 0.03  # probabilities are often published in whole per cent


def check_parameters(family: str, parameters: xr.Dataset, names: Iterable[str]) -> None:
    given = {name: parameters[name] for name in names if parameters[name].chunks is None}
    for name, values in given.items():
        if name in _NOT_NEGATIVE or (name == "shape" and "gamma" in family):
            least = np.fmin.reduce(values.values, None, initial=0)
            if least < (-_ROUNDING if name.startswith("probab") else 0):
                raise PostcastError(
                    f"{name!r} of {family} holds {least:g} and cannot be negative; mark missing "
                    "values as NaN"
                )
        if name.startswith("probab"):
            most = np.fmax.reduce(values.values, None, initial=0)
            if most > 1 + _ROUNDING:
                raise PostcastError(
                    f"{name!r} of {family} holds {most:g}, above 1; divide percentages by 100"
                )
    if "probabilities" in given:
        sums = np.ravel(given["probabilities"].sum("category", skipna=False))
        if (wrong := sums[np.abs(sums - 1) > _ROUNDED_SUM]).size:
            raise PostcastError(
                f"the probabilities of a case sum to {wrong[0]:g}; give one for each category, "
                "so that they sum to 1"
            )
    if "edges" in given:
        edges = given["edges"].variable
        if (edges.isel(edge=slice(1, None)) < edges.isel(edge=slice(-1))).any():
            raise PostcastError("the edges of the categories must ascend")
    if {"lower", "upper"} <= given.keys() and (given["lower"] > given["upper"]).any():
        raise PostcastError(f"'lower' of {family} lies above 'upper'; swap them")
