"""Delay embedding: the latest known observations as predictors (Gutiérrez et al. 2004, eq. 3.6)."""

from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.cases.lateness import lateness
from postcast.datasets.cases.layout import conform, on_cases
from postcast.datasets.cases.series import LAG_PREFIX, Embedding, usual_step
from postcast.datasets.cases.sites import as_sites, as_stations
from postcast.errors import PostcastError
from postcast.training.as_of import NO_DELAY, known_count, latest_known, observed_series


def embed(
    data: xr.Dataset,
    dimension: int = 4,
    step: str | timedelta | None = None,
    delay: timedelta = NO_DELAY,
) -> xr.Dataset:
    """`data` with the predictors `observed_lag_0`, `observed_lag_1`, ... at each site.

    Lag 0 is the last observation due by the issue time, and lag k lies k·`step` before it. An
    observation that is missing stays missing: no older one stands in for it.
    """
    options = Embedding.parse({"dimension": dimension, "step": step}, "embedding")
    data = conform(data)
    if "observation" not in data:
        raise PostcastError("delay embedding needs the recent observations; add them to the data")
    stations, delay = as_stations(data), max(delay, lateness(data))
    valid, series = observed_series(stations)
    series = np.pad(series, ((0, 1), (0, 0)), constant_values=np.nan)  # row -1: no observation
    spacing = usual_step(valid)
    apart = spacing if options.step is None else np.timedelta64(options.step)
    if abs(apart / spacing - round(apart / spacing)) > 0.1 or apart < spacing / 2:
        raise PostcastError(
            f"embedding: step must be a multiple of the {spacing / np.timedelta64(1, 'h'):g} h "
            "between observations"
        )
    issue = data["time"].values[:, None]
    lead: Any = data["lead"].values
    newest = known_count(valid, issue, lead, delay) - 1
    # Months differ in length, so the last one may be a day older than their mean.
    due = spacing + np.timedelta64(int(spacing >= np.timedelta64(28, "D")), "D")
    fresh = (newest >= 0) & (latest_known(issue, lead, delay) - valid[newest] < due)
    lags = {}
    for k in range(options.dimension):
        wanted = valid[newest] - k * apart
        row = np.minimum(np.searchsorted(valid, wanted - spacing / 4), newest)
        found = fresh & (abs(valid[row] - wanted) <= spacing / 4)
        lags[f"{LAG_PREFIX}{k}"] = on_cases(series[np.where(found, row, -1)], stations)
    placed, attrs = as_sites(xr.Dataset(lags), data), data["observation"].attrs
    return data.assign({name: (lag.dims, lag.values, attrs) for name, lag in placed.items()})


def with_embedding(data: xr.Dataset, delay: timedelta = NO_DELAY) -> xr.Dataset:
    """Carry out the `embedding:` key that `read` left in the attributes, if there is one."""
    if "embedding" not in data.attrs or f"{LAG_PREFIX}0" in data:
        return data
    options = Embedding.model_validate_json(data.attrs["embedding"])
    return embed(data, options.dimension, options.step, delay)
