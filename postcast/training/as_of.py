"""The as-of rule, for every split, window and filter.

A forecast may depend only on observations that were complete at its issue time, less a `delay`,
and never on its own. `latest_known` states the rule; everything else here is built on it.

An observation is complete at its valid time plus the `lateness` that its Dataset states. The
splits add that to `delay` themselves, and a fitted model holds it in `settings.delay`.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.lateness import lateness
from postcast.datasets.cases.layout import valid_time
from postcast.errors import PostcastError

NO_DELAY = timedelta(0)
_TICK = np.timedelta64(1, "us")


def latest_known(issue: Any, lead: Any, delay: timedelta = NO_DELAY) -> Any:
    """The latest valid time whose observation a forecast may use. Arguments broadcast."""
    wait = np.timedelta64(delay)
    return issue - np.where(lead + wait > np.timedelta64(0, "s"), wait, _TICK)


def known_count(
    valid: np.ndarray, issue: np.ndarray, lead: Any, delay: timedelta = NO_DELAY
) -> np.ndarray:
    """For each issue time, how many of the ascending `valid` times are known by then."""
    return np.searchsorted(valid, latest_known(issue, lead, delay), side="right")


def latest_observed(
    values: np.ndarray,
    valid: np.ndarray,
    issue: np.ndarray,
    lead: Any,
    delay: timedelta,
    stale: np.timedelta64 | None = None,
) -> np.ndarray:
    """For each issue time and site, the newest of `values` (valid, site) that is known, or NaN.

    `issue` and `lead` broadcast. A value older than `stale` is not used.
    """
    rows = np.where(np.isfinite(values), np.arange(1, len(values) + 1)[:, None], 0)
    newest = np.maximum.accumulate(np.pad(rows, ((1, 0), (0, 0))), axis=0)
    newest = newest[known_count(valid, issue, lead, delay)]
    if stale is not None:
        too_old = np.searchsorted(valid, latest_known(issue, lead, delay) - stale)
        newest = np.where(newest > too_old[..., None], newest, 0)
    padded = np.pad(values, ((1, 0), (0, 0)), constant_values=np.nan)
    return padded[newest, np.arange(values.shape[1])]


def observed_series(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The ascending valid times of all leads together, and their (valid, station) observations."""
    valid = valid_time(data).values
    times, rows = np.unique(valid, return_inverse=True)
    observed = data["observation"].variable.set_dims(
        {dim: data.sizes[dim] for dim in ("lead", "time", "station")}
    )
    series = np.full((len(times), data.sizes["station"]), np.nan)
    for at, values in zip(rows.reshape(valid.shape).T, observed.values, strict=True):
        series[at] = np.where(np.isfinite(values), values, series[at])
    return times, series


@dataclass(frozen=True)
class Split:
    """Which cases train and which test, as masks on (time, lead)."""

    train: xr.DataArray
    test: xr.DataArray

    def training_data(self, data: xr.Dataset) -> xr.Dataset:
        """The training times of `data`, with every other observation hidden."""
        used = self.train.any("lead").values
        rows = np.flatnonzero(used)
        contiguous = rows[-1] - rows[0] + 1 == len(rows)
        kept = data.isel(time=slice(rows[0], rows[-1] + 1) if contiguous else rows)
        mask = self.train[used]
        return kept if mask.all() else kept.assign(observation=kept["observation"].where(mask))

    @property
    def test_times(self) -> np.ndarray:
        """The issue times that have a test case."""
        return self.test["time"].values[self.test.any("lead").values]


def holdout(
    data: xr.Dataset, test_from: Any, train_until: Any = None, delay: timedelta = NO_DELAY
) -> Split:
    """Test on cases valid from `test_from`; train on what all of them could have known."""
    valid = valid_time(data)
    first, last = (pd.Timestamp(edge) for edge in (valid.values.min(), valid.values.max()))
    period = f"the data are valid from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    test = valid >= pd.Timestamp(test_from).to_datetime64()
    if not test.any():
        raise PostcastError(f"test_from leaves nothing to test on; {period}")
    train = valid <= _known_to_all(data, test, delay)
    if train_until is not None:
        train &= valid <= pd.Timestamp(train_until).to_datetime64()
    if not train.any():
        raise PostcastError(f"test_from or train_until leaves nothing to train on; {period}")
    return Split(train, test)


def last_part(data: xr.Dataset, fraction: float, delay: timedelta = NO_DELAY) -> Split:
    """Hold out the last `fraction` of the issue times, to validate inside a training period."""
    times = np.unique(valid_time(data).values)
    start = min(int(len(times) * (1 - fraction)), len(times) - 1)
    try:
        return holdout(data, times[start], delay=delay)
    except PostcastError:
        raise PostcastError(
            f"{len(times)} training dates are too few to hold some out; train on a longer period"
        ) from None


def blocked_folds(
    data: xr.Dataset, folds: int, gap: timedelta = NO_DELAY, delay: timedelta = NO_DELAY
) -> list[Split]:
    """Cross-validation, the stated exception: each block also trains on later data.

    Before a block the rule holds. After it, training resumes with forecasts issued once the
    block has ended. `gap` widens both margins.
    """
    valid = valid_time(data)
    times = np.unique(valid.values)
    if not 2 <= folds <= len(times):
        raise PostcastError(f"folds must lie between 2 and the number of dates, {len(times)}")
    splits, margin = [], np.timedelta64(gap)
    for block in np.array_split(times, folds):
        test = (valid >= block[0]) & (valid <= block[-1])
        before = valid <= _known_to_all(data, test, delay) - margin
        train = before | (valid["time"] > block[-1] + np.timedelta64(gap + lateness(data)))
        if not train.any():
            raise PostcastError("a fold has nothing to train on; use a shorter gap or more data")
        splits.append(Split(train, test))
    return splits


def _known_to_all(data: xr.Dataset, cases: xr.DataArray, delay: timedelta) -> np.datetime64:
    known = latest_known(data["time"].values[:, None], data["lead"].values, delay + lateness(data))
    return known[cases.values].min()
