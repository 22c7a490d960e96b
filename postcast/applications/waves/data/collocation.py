"""Pairing buoy and altimeter records with the nearest node and time of a hindcast."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from postcast.applications.waves.data.hindcast import Hindcast
from postcast.datasets.cases.sphere import kilometres, on_sphere

_HIGHEST = 30.0  # m: half as much again as any significant height on record


@dataclass(frozen=True)
class Collocated:
    """`pairs` has `node`, `step` (the hindcast's time index), `observed`, `records` and `km`.

    `tally` accounts for every record: read, and lost to each cause or used.
    """

    pairs: pd.DataFrame
    tally: dict[str, int]


def collocate(
    records: pd.DataFrame,
    hindcast: Hindcast,
    within_km: float = 50.0,
    within: timedelta | None = None,
    offset: timedelta = timedelta(0),
    node: int | None = None,
) -> Collocated:
    """The median `height` of the `records` around each sea node and hindcast time.

    Records have `time`, and `lat` and `lon` unless `node` says where they all are. Each goes to
    its nearest node and time alone, so one altimeter pass gives a node one value. `within`
    defaults to half the hindcast's step. `offset` leads from a time stamp to the middle of the
    period that it stands for.
    """
    height = records["height"].to_numpy(float)
    if node is None:
        nearest, km = _nearest_nodes(records, hindcast)
    else:
        nearest, km = np.full(len(records), node), np.zeros(len(records))
    stamps = hindcast.times.astype("datetime64[ns]") + np.timedelta64(offset)
    time = records["time"].to_numpy("datetime64[ns]")
    step = np.searchsorted(stamps[:-1] + np.diff(stamps) / 2, time, side="right")
    reach = time_step(hindcast) / 2 if within is None else within
    tests = {
        "missing_or_flagged": np.isfinite(height) & ~np.isnat(time),
        "impossible": (height > 0) & (height < _HIGHEST),
        "too_far": km <= within_km,
        "no_hindcast_time": np.abs(time - stamps[step]) <= np.timedelta64(reach),
    }
    kept, tally = np.ones(len(records), bool), {"records": len(records)}
    for cause, passed in tests.items():
        tally[cause], kept = int((kept & ~passed).sum()), kept & passed
    table = pd.DataFrame({"node": nearest, "step": step, "height": height, "km": km})[kept]
    pairs = table.groupby(["node", "step"], as_index=False).agg(
        observed=("height", "median"), records=("height", "size"), km=("km", "mean")
    )
    return Collocated(pairs, tally | {"used": int(kept.sum())})


def time_step(hindcast: Hindcast) -> timedelta:
    """The commonest interval between the hindcast's times."""
    intervals, counts = np.unique(np.diff(hindcast.times), return_counts=True)
    return intervals[counts.argmax()].astype("timedelta64[us]").item()


def _nearest_nodes(records: pd.DataFrame, hindcast: Hindcast) -> tuple[np.ndarray, np.ndarray]:
    """For each record the nearest sea node, and the great-circle distance to it."""
    lat, lon = hindcast.coordinate("lat"), hindcast.coordinate("lon")
    candidates = np.flatnonzero(hindcast.at_sea & np.isfinite(lat + lon))
    places = records[["lat", "lon"]].to_numpy(float)
    placed = np.isfinite(places).all(1)
    nearest, km = np.zeros(len(records), int), np.full(len(records), np.inf)
    if len(candidates):
        tree = KDTree(on_sphere(lat[candidates], lon[candidates]))
        nearest[placed] = found = candidates[tree.query(on_sphere(*places[placed].T))[1]]
        km[placed] = kilometres(lat[found], lon[found], *places[placed].T)
    return nearest, km
