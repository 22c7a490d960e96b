"""Coefficients as a table that names each site as the user does."""

import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.sites import as_stations


def site_table(values: xr.Dataset, sites: xr.Dataset) -> pd.DataFrame:
    """A row for each lead and station of `values`. A grid's points get their `lat` and `lon`."""
    table = values.reset_coords(drop=True).to_dataframe(["lead", "station"]).reset_index()
    table.insert(0, "lead_hours", table.pop("lead") / pd.Timedelta(hours=1))
    if site_dims(sites) == ("station",):
        return table
    labels = table.pop("station").to_numpy()
    points = as_stations(sites)
    for dim in site_dims(sites)[::-1]:
        position = pd.Series(points[dim].values, points["station"].values)
        table.insert(1, dim, position.reindex(labels).to_numpy())
    return table
