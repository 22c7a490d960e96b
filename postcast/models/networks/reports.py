"""What stations had reported when a forecast was issued, under the as-of rule."""

from datetime import timedelta

import numpy as np
import xarray as xr

from postcast.training.as_of import known_count, latest_known, observed_series

# The rule keeps from a forecast only its own observation. Another station's is never that one,
# whatever the lead, so it is known as it would be to a forecast of some later time.
_ANOTHER_CASE = np.timedelta64(1, "s")
_STALE = np.timedelta64(1, "D")


def is_nowcast(lead: np.timedelta64, delay: timedelta) -> bool:
    """Whether other stations have reported the forecast's valid time by its issue time."""
    issue = np.datetime64(0, "s")
    return bool(latest_known(issue, _ANOTHER_CASE, delay) >= issue + lead)


def reported(
    past: xr.Dataset, issue: np.ndarray, lead: np.timedelta64, delay: timedelta
) -> np.ndarray:
    """The reports on (issue, station) that forecasts for other stations may use, or NaN.

    They are those of the valid time for a nowcast, and otherwise those of the latest time known,
    if that is less than a day behind.
    """
    valid, series = observed_series(past)
    newest = known_count(valid, issue, _ANOTHER_CASE, delay) - 1
    age = latest_known(issue, _ANOTHER_CASE, delay) - valid[newest]
    fresh = valid[newest] == issue + lead if is_nowcast(lead, delay) else age < _STALE
    return np.where(((newest >= 0) & fresh)[:, None], series[newest], np.nan)
