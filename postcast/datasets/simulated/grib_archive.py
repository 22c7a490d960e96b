"""A simulated archive of GRIB files, with a station list and rain gauges, as a service has them."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from postcast.datasets.gridded.grib.messages import eccodes
from postcast.files import PathLike, replacing, write_csv

_LAT, _LON = np.arange(52, 46.9, -0.5), np.arange(6, 14.1, 0.5)
_STEPS = (6, 30, 54)  # hours; the ends of gauge days that run from 06 to 06 UTC
_MEMBERS, _STATIONS, _WAVES = 5, 12, 6
_FIRST_RUN = datetime(2024, 1, 1)


def grib_message(
    values: np.ndarray, lat: np.ndarray, lon: np.ndarray, edition: int = 2, **keys: Any
) -> bytes:
    """One field on a regular grid, scanned in the order of `lat` and `lon`.

    `keys` are those of ecCodes, and are set in their order.
    """
    codes = eccodes()
    eastward = (lon[1] - lon[0]) % 360 < 180
    grid = {
        "Ni": len(lon),
        "Nj": len(lat),
        "iScansNegatively": int(not eastward),
        "jScansPositively": int(lat[1] > lat[0]),
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
        "longitudeOfFirstGridPointInDegrees": float(lon[0]),
        "longitudeOfLastGridPointInDegrees": float(lon[-1]),
        "iDirectionIncrementInDegrees": float(abs((lon[1] - lon[0] + 180) % 360 - 180)),
        "jDirectionIncrementInDegrees": float(abs(lat[1] - lat[0])),
        "bitsPerValue": 16,
    }
    handle = codes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    try:
        for key, value in {**grid, **keys}.items():
            codes.codes_set(handle, key, value)
        codes.codes_set_values(handle, np.ravel(values).astype(float))
        return bytes(codes.codes_get_message(handle))
    finally:
        codes.codes_release(handle)


def write_archive(folder: PathLike, days: int = 120, seed: int = 0) -> None:
    """Write `runs/*.grib`, `stations.csv` and `gauges.csv`.

    Each run holds an ensemble's rain, in metres since its start, and a temperature that is not
    needed. The ensemble is too wet and too sure of itself. A gauge day runs from 06 to 06 UTC and
    is dated by its start.
    """
    random, folder = np.random.default_rng(seed), Path(folder)
    waves = random.normal(0, 0.5, (2, _WAVES))
    weather = _phases(random, days + len(_STEPS))

    def rain(amplitudes: np.ndarray, lat: np.ndarray, lon: np.ndarray, shift: Any) -> np.ndarray:
        """Millimetres in a day: a smooth field of unit variance, cut off below."""
        pattern = np.exp(1j * (lat[..., None] * waves[0] + lon[..., None] * waves[1]))
        return 5 * np.maximum((pattern @ amplitudes).real + shift, 0) ** 1.5

    grid = np.meshgrid(_LAT, _LON, indexing="ij")
    for day in range(days):
        run, messages = _FIRST_RUN + timedelta(days=day), []
        error = _phases(random, len(_STEPS)) * np.array([0.3, 0.35, 0.55])[:, None]
        for member in range(_MEMBERS):
            total = np.zeros(grid[0].shape)
            own = weather[day : day + len(_STEPS)] + error + 0.15 * _phases(random, len(_STEPS))
            for step, amplitudes, share in zip(_STEPS, own, (0.25, 1, 1), strict=True):
                total = total + share * rain(amplitudes, grid[0], grid[1], 0.3) / 1000
                messages.append(_message(total, run, "tp", step, member))
        messages.append(_message(281 + 49 - grid[0], run, "2t", _STEPS[0], 0))
        with replacing(folder / "runs" / f"{run:%Y%m%d%H}.grib") as temporary:
            temporary.write_bytes(b"".join(messages))

    lat, lon = (random.uniform(a.min(), a.max(), _STATIONS).round(3) for a in (_LAT, _LON))
    ids = [f"G{number:02}" for number in range(1, _STATIONS + 1)]
    write_csv(pd.DataFrame({"station": ids, "lat": lat, "lon": lon}), folder / "stations.csv")
    exposure = random.normal(-0.1, 0.15, _STATIONS)
    caught = [rain(w, lat, lon, exposure + random.normal(0, 0.2, _STATIONS)) for w in weather[1:]]
    dates = pd.date_range(_FIRST_RUN, periods=len(caught)).strftime("%Y-%m-%d")
    gauges = pd.DataFrame(np.round(caught, 1), dates.rename("date"), pd.Index(ids, name="station"))
    write_csv(gauges.stack().rename("rain").reset_index(), folder / "gauges.csv")


def _phases(random: np.random.Generator, count: int) -> np.ndarray:
    """Amplitudes of the waves for `count` fields."""
    parts = random.normal(0, _WAVES**-0.5, (2, count, _WAVES))
    return parts[0] + 1j * parts[1]


def _message(values: np.ndarray, run: datetime, name: str, step: int, member: int) -> bytes:
    keys = {"dataType": "pf" if member else "cf", "stream": "enfo", "number": member}
    date = int(f"{run:%Y%m%d}")
    return grib_message(
        values, _LAT, _LON, 1, **keys, shortName=name, dataDate=date, dataTime=0, step=step
    )
