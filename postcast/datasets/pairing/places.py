"""The station list of `places`: names, positions and heights that the data files lack."""

import numpy as np
import pandas as pd

from postcast.datasets.tables import read_table, usual_names
from postcast.errors import PostcastError
from postcast.files import PathLike


def read_places(path: PathLike) -> pd.DataFrame:
    """A table with the station, and any of its name, latitude, longitude and elevation."""
    table = read_table(path)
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
    return places
