"""The range outside which a raw forecast is taken for a mistake, such as other units."""

from math import inf

import numpy as np
import xarray as xr

_MARGIN = 2.5  # ordinary ranges beyond the ordinary range


def forecast_range(norms: xr.Dataset, latest: np.ndarray) -> tuple[float, float]:
    """From a screen's `norms`. It follows the `latest` accepted forecasts into a new season."""
    least, most = norms["possible"].values.tolist()
    low, high = norms["forecasts"].values.tolist() if "forecasts" in norms else (np.nan, np.nan)
    if low < least or high > most:  # the model was trained on forecasts in units of their own
        least, most = -inf, inf
    if least == 0:  # interpolation leaves amounts a little below zero
        least = -inf
    if not high > low or norms["is_angle"]:
        return least, most
    # An ensemble's mean may vary little, while its members vary as the observations do.
    span = np.fmax.reduce((norms["high"] - norms["low"]).values.ravel(), initial=high - low)
    low, high = np.fmin.reduce(latest, initial=low), np.fmax.reduce(latest, initial=high)
    if (factor := float(norms["factor"])) < inf:
        # A model's rain is far smoother than a gauge's, so the gauges' range counts too.
        high = np.fmax.reduce(norms["high"].values.ravel(), initial=high)
        return float(min(low, 0) - high), float(high * factor**1.5)
    return float(max(least, low - _MARGIN * span)), float(min(most, high + _MARGIN * span))
