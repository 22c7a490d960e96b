"""Whether a filter's innovations behave as its model says they should."""

import numpy as np
import pandas as pd
import scipy
import xarray as xr

_BLOCKS = 12
_LEVEL = 0.01
# Departures smaller than these cost under about 1 % of CRPS, however certain they are.
_BIAS, _SIZE = 0.15, 1.2


def innovation_table(innovation: xr.DataArray) -> pd.DataFrame:
    """For each lead, the mean and size of standardised innovations, and a verdict.

    A departure is flagged if it matters and is significant. Sites and neighbouring days err
    together, so the test is Student's, over the means of blocks of dates.
    """
    rows = []
    for lead, values in zip(
        innovation["lead"].values, innovation.transpose("lead", "time", ...).values, strict=True
    ):
        z = values.reshape(len(values), -1)
        z = z[np.isfinite(z).any(axis=1)]
        if not len(z):
            continue
        blocks = np.array_split(z, min(_BLOCKS, len(z)))
        mean, size, faults = np.nanmean(z), np.sqrt(np.nanmean(z**2)), []
        if abs(mean) > _BIAS and _differs([np.nanmean(block) for block in blocks]):
            faults.append(f"biased (forecasts too {'low' if mean > 0 else 'high'})")
        squares = np.array([np.nanmean(block**2) for block in blocks])
        if not 1 / _SIZE < size < _SIZE and _differs(np.log(squares + 1e-300).tolist()):
            faults.append(f"mis-sized (intervals too {'narrow' if size > 1 else 'wide'})")
        hours, count = lead / np.timedelta64(1, "h"), int(np.isfinite(z).sum())
        rows.append((hours, count, mean, size, " and ".join(faults) or "sound"))
    return pd.DataFrame(rows, columns=["lead_hours", "cases", "mean", "rms", "verdict"])


def _differs(values: list[float]) -> bool:
    """Whether the mean of `values` is significantly other than zero."""
    if (count := len(values)) < 3:
        return False
    margin = scipy.special.stdtrit(count - 1, 1 - _LEVEL / 2) * np.std(values, ddof=1) / count**0.5
    return bool(abs(np.mean(values)) > margin)
