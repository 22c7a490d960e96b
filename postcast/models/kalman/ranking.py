"""Which predictors would help the filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import conform, moments, predictor, predictor_names
from postcast.errors import PostcastError
from postcast.models.kalman.model import Kalman
from postcast.models.regressors import LATEST
from postcast.models.search import HELD_OUT
from postcast.progress import track
from postcast.training.as_of import last_part


def rank_predictors(
    data: xr.Dataset, candidates: Sequence[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Add each candidate alone to `Kalman(**options)`, and list them, most useful first.

    Give it training data only. `correlation` is Pearson's, with the raw forecast's error, which
    is how Dorado and Ruíz choose. `rmse` is that of true forecasts over the last part of `data`,
    and `gain` the share by which it lies under the filter without the candidate, on the same
    `cases`.
    """
    data, plain = conform(data), Kalman(**options)
    present = plain.settings.predictors
    if "all" in present:
        raise PostcastError("predictors: all leaves nothing to rank; list some, or none")
    if candidates is None:
        candidates = [name for name in (*predictor_names(data), LATEST) if name not in present]
    split = last_part(data, HELD_OUT, plain.settings.delay)
    training = split.training_data(data)
    observed = data["observation"].where(split.test)

    def squares(model: Kalman) -> xr.DataArray:
        return (model.fit(training).predict(data, split.test_times).mean() - observed) ** 2

    without, raw = squares(plain), data["observation"] - moments(data)[0]
    rows = []
    for name in track(candidates, "Ranking predictors"):
        correlation = np.nan if name == LATEST else error_correlation(data, name, raw)
        own = squares(Kalman(**{**options, "predictors": [*present, name]}))
        rmse, before = (np.sqrt(s.where(own.notnull()).mean().item()) for s in (own, without))
        rows.append((name, correlation, rmse, 1 - rmse / before, int(own.count())))
    table = pd.DataFrame(rows, columns=["predictor", "correlation", "rmse", "gain", "cases"])
    return table.sort_values("gain", ascending=False, ignore_index=True)


def error_correlation(data: xr.Dataset, name: str, error: xr.DataArray) -> float:
    """Pearson's correlation of a predictor with `error` over all cases; NaN if either is flat."""
    values, error = xr.broadcast(*xr.align(predictor(data, name).astype(float), error))
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(xr.corr(values, error))
