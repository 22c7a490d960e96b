"""Which of a table's other columns `auto` may use, and which may be observations."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import case_array, moments
from postcast.datasets.cases.sites import as_stations
from postcast.datasets.config.sources import predictor_variable
from postcast.datasets.inspection.column_roles import knows_the_error, named_like_an_observation
from postcast.errors import PostcastError

_MOST_CASES = 50_000  # that a column is judged by


def sort_columns(
    columns: Sequence[str], read: Callable[[list[str]], xr.Dataset], data: xr.Dataset, share: float
) -> tuple[list[str], list[str]]:
    """The predictors among `columns`, and those that may be observations.

    `read` gives the data with some columns as predictors. The first `share` of the times is judged.
    """
    forecast = data["forecast" if "forecast" in data else "forecast_mean"]
    names = (str(v.attrs.get("source_name", "")) for v in (data["observation"], forecast))
    observed, ahead = names
    doubtful = [column for column in columns if named_like_an_observation(column, observed, ahead)]
    others = [column for column in columns if column not in doubtful]
    try:
        data = read(others) if others else data
    except PostcastError:  # a word or a code in one of them; the experiment must still run
        others = [column for column in others if _is_readable(column, read)]
        data = read(others) if others else data
    past = as_stations(data).isel(time=slice(max(1, int(share * data.sizes["time"]))))

    def cases(values: xr.DataArray) -> pd.Series:
        """As departures from each site's mean, since a site's height explains errors fairly."""
        values = values.mean("member") if "member" in values.dims else values
        flat = case_array(values - values.mean("time"), past).ravel()
        return pd.Series(flat[:: max(1, len(flat) // _MOST_CASES)])

    centre, truth, predictors = cases(moments(past)[0]), cases(past["observation"]), []
    for column in others:
        values = past.get(predictor_variable(column, ""))
        if values is None or "time" not in values.dims:
            continue
        if knows_the_error(cases(values), centre, truth):
            doubtful.append(column)
        elif values.notnull().any() and np.nanmax(values) > np.nanmin(values):
            predictors.append(column)
    return predictors, doubtful


def _is_readable(column: str, read: Callable[[list[str]], xr.Dataset]) -> bool:
    try:
        read([column])
    except PostcastError:
        return False
    return True
