"""Coefficients as a table that names each site as the user does."""

import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.sites import as_sites, as_stations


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


def labelled_coefficients(table: pd.DataFrame, sites: xr.Dataset) -> xr.Dataset:
    """A table of coefficients as a Dataset on lead and site. Further rows lie along `event`."""
    table = table.copy()
    if "lead_hours" in table:
        table["lead"] = pd.to_timedelta(table.pop("lead_hours"), unit="h")
    if "station" not in table:
        points = as_stations(sites).reset_coords()
        place = list(site_dims(sites))
        if place:
            table = table.merge(points[place].to_dataframe().reset_index(), on=place)
        else:
            table["station"] = points["station"].item()
    labels = [name for name in ("lead", "station") if name in table]
    if table.duplicated(labels).any():
        table["event"] = table.groupby(labels).cumcount()
        labels.append("event")
    table = table.drop(columns=list(set(sites.coords) - {"station"}), errors="ignore")
    values = table.set_index(labels).to_xarray()
    stations = as_stations(sites)
    values = values.reindex(station=stations["station"].values).assign_coords(stations.coords)
    return as_sites(values, sites)
