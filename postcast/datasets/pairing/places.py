"""The station list of `places`: names, positions and heights that the data files lack."""

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import Labelled
from postcast.datasets.config.in_memory import InMemory
from postcast.datasets.notes import count, note
from postcast.datasets.pairing.station_ids import find_stations
from postcast.datasets.tables import TableFormat, read_table, usual_names
from postcast.datasets.tables.opening import frame_table
from postcast.errors import PostcastError
from postcast.files import PathLike


def read_places(path: PathLike) -> pd.DataFrame:
    """A table with the station, and any of its name, latitude, longitude and elevation."""
    table = frame_table(path, TableFormat()) if isinstance(path, InMemory) else read_table(path)
    if not (station := table.usual(*usual_names.STATION, "id")):
        raise PostcastError(f"{path}: no column names the station; call it `station`")
    usual = {"lat": usual_names.LAT, "lon": usual_names.LON, "elevation": usual_names.ELEVATION}
    places = pd.DataFrame(index=table.text(station))
    for key, names in usual.items():
        if column := table.usual(*names):
            places[key] = table.numbers(column, codes=False)
    if (name := table.usual("name", "station_name")) not in (None, station):
        places["name"] = [text or None for text in table.text(str(name))]
    if not places.index.is_unique:
        twice = places.index[places.index.duplicated()][0]
        raise PostcastError(f"{path}: the station {twice!r} is listed twice; keep one")
    for key, limit in (("lat", 90), ("lon", 360)):
        if key in places and (wrong := np.flatnonzero(places[key].abs() > limit)).size:
            raise PostcastError(f"{table.place(wrong[0])}: {key} lies beyond ±{limit}°; correct it")
    if "elevation" in places:  # codes for "unknown", such as -999
        places["elevation"] = places["elevation"].where(places["elevation"].between(-450, 9000))
    return places


def rows_for(places: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame:
    """One row for each of `ids`, empty where the list lacks the station."""
    rows = find_stations(ids, places.index.to_numpy())
    return places.reset_index(drop=True).reindex(rows)


def as_sites(places: pd.DataFrame, file: PathLike) -> xr.Dataset:
    """All the stations of the list."""
    return with_places(xr.Dataset(coords={"station": places.index.to_numpy(str)}), places, file)


def with_places(data: Labelled, places: pd.DataFrame, file: PathLike) -> Labelled:
    """`data` with what the list says of its stations, which beats what their own files say."""
    ids = data["station"].values.astype(str)
    unlisted = find_stations(ids, places.index.to_numpy()) < 0
    if unlisted.all():
        raise PostcastError(
            f"{file}: it lists none of the stations; here they are called "
            f"{', '.join(places.index[:3])}, in the data {', '.join(ids[:3])}"
        )
    if unlisted.any():
        stations = f"{unlisted.sum():,} of {count(len(ids), 'station')}"
        note(file, f"it does not list {stations}, such as {ids[unlisted][0]}", warn=True)
    coords = {}
    for key, listed in rows_for(places, ids).items():
        name = "station_name" if key == "name" else key
        empty = np.full(len(ids), "" if key == "name" else np.nan)
        own = data[name].values if name in data.coords and data[name].ndim else empty
        values = np.where(listed.isna(), own, listed.to_numpy())
        coords[name] = ("station", values.astype(str if key == "name" else float))
    return data.assign_coords(coords)
