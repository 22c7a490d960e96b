"""From rows with labels to arrays with axes, refusing contradictions and vast empty arrays."""

import math
import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.config.sources import ONLY_SITE
from postcast.datasets.notes import count, note, refuse
from postcast.datasets.tables import usual_names
from postcast.datasets.tables.joined_rows import Rows
from postcast.errors import PostcastError

Axis = tuple[np.ndarray, np.ndarray]  #: each row's index, -1 where it has none, and the labels
ANY_SHAPE = 10**7  #: values up to which an array may be as empty as it likes
LEAST_FILLED = 0.01
_BLOCK = 2**15  # values that are transposed at once, to stay in the cache
_MEANING = {"time": "times", "lead": "leads", "lat": "latitudes", "lon": "longitudes"}


def axis(values: np.ndarray) -> Axis:
    return pd.factorize(values, sort=True)


def site_axes(rows: Rows, when: Sequence[Axis], hints: Sequence[str] = ()) -> dict[str, Axis]:
    """Stations by their ids. Without ids: positions, if several share a time; else one site."""
    column = rows.source.station or rows.first.usual(*hints, *usual_names.STATION)
    if column:
        if not rows.source.station:
            note(rows.name, f"took the stations from the column {column!r}")
        return {"station": rows.stations(column)}
    lat, lon = rows.position("lat"), rows.position("lon")
    if lat is not None and lon is not None:
        grid = {"lat": axis(lat), "lon": axis(lon)}
        index, points = axis(np.where(np.isnan(lat + lon), np.nan, lat + 1j * lon))
        cases = pd.DataFrame({i: rows_at for i, (rows_at, _) in enumerate(when)})
        if len(points) > 1 and cases.duplicated().mean() > 0.25:
            sizes = [len(labels) for _, labels in grid.values()]
            if min(sizes) > 2 and math.prod(sizes) <= 2 * len(points):
                return grid
            if math.prod(sizes) == len(points) and min(sizes) > 1:
                return grid
            note(rows.name, "no `station` is given, so each position counts as one")
            return {"station": (index, np.array([f"{p.real:.8g} {p.imag:.8g}" for p in points]))}
    return {"station": (np.zeros(len(rows), np.intp), np.array([ONLY_SITE]))}


class Pivot:
    """Where each row belongs. Rows that lack a label are dropped from `rows`, and counted."""

    def __init__(self, rows: Rows, axes: Mapping[str, Axis], width: int = 1) -> None:
        self.rows, self._axes = rows, dict(axes)
        lacking = {dim: index < 0 for dim, (index, _) in axes.items() if index.min() < 0}
        if lacking:
            lost, what = np.any(list(lacking.values()), axis=0), " or ".join(lacking)
            if lost.all():
                raise PostcastError(f"{rows.name}: no row has a {what}; check those columns")
            first = rows.place(int(lost.argmax()))
            message = f"dropped {count(lost.sum(), 'row')} without a {what}, first on {first}"
            note(rows.name, message, warn=True)
            rows.keep(~lost)
            for dim, (index, labels) in axes.items():
                index, used = axis(index[~lost])
                self._axes[dim] = index, labels[used]
        self.coords = {dim: labels for dim, (_, labels) in self._axes.items()}
        self._check_size(width)
        self._cells: dict[tuple[str, ...], tuple[np.ndarray, int]] = {}
        if repeats := self._locate(tuple(axes))[1]:
            note(rows.name, f"merged {count(repeats, 'repeated row')}")

    def _check_size(self, width: int) -> None:
        cells = math.prod(map(len, self.coords.values()))
        sparse = cells * width > ANY_SHAPE and len(self.rows) < LEAST_FILLED * cells
        if sparse or 8 * cells * width > _memory() / 2:
            shape = " × ".join(
                f"{len(labels):,} {_MEANING.get(dim, dim + 's')}"
                for dim, labels in self.coords.items()
                if len(labels) > 1
            )
            remedy = "check the columns named as time, `lead` and `station`"
            raise PostcastError(
                f"{self.rows.name}: {len(self.rows):,} rows would spread over {shape}, an array "
                f"of {8 * cells * width / 1e9:,.1f} GB that is {len(self.rows) / cells:.2%} full; "
                + (remedy if sparse else "keep a part with `where`, or use NetCDF with `chunks`")
            )

    def _locate(self, dims: tuple[str, ...]) -> tuple[np.ndarray, int]:
        """Each row's flat position on `dims`, and how many rows come to one that is taken."""
        if dims not in self._cells:
            shape = [len(self.coords[dim]) for dim in dims]
            flat = np.ravel_multi_index([self._axes[dim][0] for dim in dims], shape)
            taken = np.zeros(math.prod(shape), bool)
            taken[flat] = True
            self._cells[dims] = flat, len(flat) - int(np.count_nonzero(taken))
        return self._cells[dims]

    def spread(self, columns: Sequence[str], without: str = "", last: str = "") -> xr.Variable:
        """A column on all axes but `without`; or several, along a further axis named `last`."""
        dims = tuple(dim for dim in self._axes if dim != without)
        flat, repeats = self._locate(dims)
        shape = [len(self.coords[dim]) for dim in dims]
        values = [self.rows.numbers(column, optional=bool(last)) for column in columns]
        size = (math.prod(shape), len(columns))
        result = np.empty(size) if len(flat) - repeats == size[0] else np.full(size, np.nan)
        step = max(1, _BLOCK // len(columns))
        in_order = len(flat) == size[0] and bool((flat[1:] > flat[:-1]).all())
        for start in range(0, len(flat), step):
            part = slice(start, start + step)
            result[part if in_order else flat[part]] = np.array(
                [column[part] for column in values]
            ).T
        if repeats:
            shared = np.flatnonzero(pd.Series(flat).duplicated(keep=False))
            shared = shared[::-1] if self.rows.source.duplicates == "first" else shared
            for i, column in enumerate(values):
                self._settle(result[:, i], column, shared, dims, columns[i])
        if last:
            return xr.Variable((*dims, last), result.reshape(*shape, len(columns)))
        return xr.Variable(dims, result.reshape(shape))

    def _settle(
        self,
        result: np.ndarray,
        values: np.ndarray,
        rows: np.ndarray,
        dims: tuple[str, ...],
        name: str,
    ) -> None:
        """Among `rows` that share their cell, a value beats a gap, and two values must agree."""
        flat = self._locate(dims)[0]
        rows = rows[~np.isnan(values[rows])]
        result[flat[rows]] = values[rows]
        if not len(differing := rows[result[flat[rows]] != values[rows]]):
            return
        if (choice := self.rows.source.duplicates) != "error":
            note(self.rows.name, f"kept the {choice} of rows that contradict each other")
            return
        one = int(differing[0])
        other = int(rows[flat[rows] == flat[one]][-1])
        case = ", ".join(
            f"{dim} {_shown(self.coords[dim][self._axes[dim][0][one]])}" for dim in dims
        )
        error = PostcastError(
            f"{self.rows.name}: {self.rows.place(one)} and {self.rows.place(other)} are both for "
            f"{case}, but {name!r} is {values[one]:.10g} and {values[other]:.10g} "
            f"({count(len(differing), 'such row')}); remove one, name the column that tells them "
            "apart (`station`, `lead`, `member`, `where`), or set `duplicates: last`"
        )
        if len(self.rows.tables) > 1 or 2 * len(differing) >= len(values) > 2:
            raise error  # files that disagree, or a missing key: no fault of a few rows
        refuse(error)
        result[flat[differing]] = np.nan

    def site_coords(self) -> dict[str, xr.Variable]:
        """lat, lon and elevation along `station`. Of several positions, the latest counts."""
        if "station" not in self._axes:
            return {}
        (index, labels), coords = self._axes["station"], {}
        moved = np.zeros(len(labels), bool)
        for key in ("lat", "lon", "elevation"):
            if (values := self.rows.position(key)) is None or np.isnan(values).all():
                continue
            known = np.flatnonzero(~np.isnan(values))
            latest = np.full(len(labels), np.nan)
            latest[index[known]] = values[known]
            if (differs := latest[index[known]] != values[known]).any():
                moved[index[known[differs]]] = True
                known = known[np.argsort(self._axes["time"][0][known], kind="stable")]
                latest[index[known]] = values[known]
            coords[key] = xr.Variable("station", latest)
        if moved.any():
            stations = f"{count(moved.sum(), 'station')}, such as {labels[moved][0]}"
            note(self.rows.name, f"the position changes for {stations}; the latest was kept")
        return coords


def _shown(label: object) -> str:
    if isinstance(label, np.timedelta64):
        return f"{label / np.timedelta64(1, 'h'):g}h"
    return (
        f"{pd.Timestamp(label):%Y-%m-%d %H:%M}" if isinstance(label, np.datetime64) else str(label)
    )


def _memory() -> float:
    """This machine's memory in bytes, where the system says."""
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        return 2**36
