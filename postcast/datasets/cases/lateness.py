"""How long after its valid time an observation may have been complete.

Pairing can put an observation at a valid time before it was made: within `tolerance`, or by its
date. It then records the longest such wait in an attribute of `observation`, which
`training.as_of` and every model add to their `delay`.
"""

from datetime import timedelta

import xarray as xr

from postcast.options import format_duration, parse_duration

ATTRIBUTE = "complete_after"


def lateness(data: xr.Dataset | xr.DataArray) -> timedelta:
    """The wait that the observations of `data` state; 0 if they state none."""
    observed = data if isinstance(data, xr.DataArray) else data.variables.get("observation")
    return parse_duration(0 if observed is None else observed.attrs.get(ATTRIBUTE, 0))


def with_lateness(data: xr.Dataset, wait: timedelta) -> xr.Dataset:
    """`data` with observations that state this wait in place of their own."""
    if "observation" not in data or wait == lateness(data):
        return data
    observed = data["observation"].variable.copy(deep=False)
    observed.attrs = {key: value for key, value in observed.attrs.items() if key != ATTRIBUTE}
    if wait:
        observed.attrs[ATTRIBUTE] = format_duration(wait)
    return data.assign(observation=observed)
