"""The statistics by which wave hindcasts are judged against instruments."""

import numpy as np
import pandas as pd

UPPER_LEVELS = (0.9, 0.95, 0.99)


def wave_statistics(modelled: np.ndarray, observed: np.ndarray) -> dict[str, float]:
    """Bias (model less instrument), RMSE, scatter index, correlation and upper quantiles' errors.

    The scatter index is the RMSE over the observed mean. A quantile's error is NaN unless more
    than five cases lie above it.
    """
    error = modelled - observed
    rmse = float(np.sqrt(np.mean(error**2)))
    varies = np.ptp(modelled) > 0 and np.ptp(observed) > 0
    upper = np.quantile(modelled, UPPER_LEVELS) - np.quantile(observed, UPPER_LEVELS)
    return {
        "bias": float(error.mean()),
        "rmse": rmse,
        "scatter_index": rmse / float(observed.mean()),
        "correlation": float(np.corrcoef(modelled, observed)[0, 1]) if varies else np.nan,
        **{
            f"q{100 * level:.0f}_error": float(miss) if len(error) * (1 - level) > 5 else np.nan
            for level, miss in zip(UPPER_LEVELS, upper, strict=True)
        },
    }


def validation_table(pairs: pd.DataFrame) -> pd.DataFrame:
    """The raw and calibrated hindcast against each instrument and all, in both periods."""
    rows = []
    for period, part in (("test", pairs[~pairs["train"]]), ("train", pairs[pairs["train"]])):
        groups = dict(list(part.groupby("instrument", sort=False)))
        if len(groups) > 1:
            groups = {"all": part, **groups}
        for instrument, cases in groups.items():
            for series, column in (("raw", "hindcast"), ("calibrated", "calibrated")):
                labels = {"period": period, "instrument": instrument, "series": series}
                found = wave_statistics(cases[column].to_numpy(), cases["observed"].to_numpy())
                rows.append({**labels, "n": len(cases), **found})
    return pd.DataFrame(rows)
