"""95 % intervals by a block bootstrap over days. TAFs of one day share their METARs."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from postcast.evaluation.comparing.resampling import Bootstrap, persistence

_LONGEST_VALIDITY = 2  # days that one TAF can touch; a block spans at least these


def interval(daily: np.ndarray, score: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
    """Of the `score` of counts that are summed over the first axis of `daily`, in order of date.

    It is NaN for fewer than six days, and where all days score alike, which proves no certainty.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        bootstrap = Bootstrap(len(daily), _LONGEST_VALIDITY, 0, persistence(score(daily)))
        sums = bootstrap.resampled(lambda *_: daily.reshape(len(daily), -1))("", "")
        low, high = bootstrap.interval(score(sums.reshape(-1, *daily.shape[1:])))
    return (low, high) if high - low > 1e-12 else (np.nan, np.nan)


def share_interval(part: pd.Series, whole: pd.Series, days: pd.Series) -> tuple[float, float]:
    """Of the sum of `part` over the sum of `whole`, whose rows fall on `days`."""
    daily = pd.DataFrame({"part": part, "whole": whole}).groupby(days).sum().to_numpy(float)
    return interval(daily, lambda sums: sums[:, 0] / sums[:, 1])
