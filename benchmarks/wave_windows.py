"""`directional-qq` beside its direction-free law, on ten-week windows of the Bilbao buoys.

It measures no time. Run it with `python -m benchmarks.wave_windows`. Windows start every five
weeks, and those with large gaps are skipped. In the second row the directions are those of
other dates, so they drift as real ones do but say nothing of the error.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import postcast as pc

WEEK = pd.Timedelta(weeks=1)
SPLITS = ((7, 3), (10, 10))  # weeks of training, and of testing


def window_errors(data: xr.Dataset, train: int, test: int) -> Iterator[list[float]]:
    """For each window, the RMSE of the direction-free and of the directional law."""
    times = data.indexes["time"]
    for start in pd.date_range(times[0], times[-1], freq=5 * WEEK):
        weeks = (times - start) / WEEK
        known = data.isel(time=(weeks >= 0) & (weeks < train))
        later = data.isel(time=(weeks >= train) & (weeks < train + test))
        if known.sizes["time"] >= 300 and later.sizes["time"] >= 150:
            models = (pc.DirectionalQQ(harmonics=0), pc.DirectionalQQ())
            misses = (m.fit(known).predict(later).mean() - later["observation"] for m in models)
            yield [float(np.sqrt((miss**2).mean())) for miss in misses]


def main() -> None:
    data = pc.read(Path(__file__).parents[1] / "configs" / "bilbao.yaml")
    data = data.dropna("time", subset=["forecast", "observation"])
    unrelated = data.assign(direction=data["direction"].roll(time=3000))
    print("| Direction | Weeks | Windows | Direction-free | Directional |\n|---|---|--:|--:|--:|")
    for name, cases in (("measured", data), ("unrelated", unrelated)):
        for train, test in SPLITS:
            errors = np.array(list(window_errors(cases, train, test)))
            free, directional = errors.mean(0)
            print(f"| {name} | {train} + {test} | {len(errors)} | {free:.3f} | {directional:.3f} |")


if __name__ == "__main__":
    main()
