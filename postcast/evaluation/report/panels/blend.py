"""The report's section on a blend: its candidates, and their weights over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from postcast.evaluation.page import Block, Picture, Section, figure, style

if TYPE_CHECKING:
    import xarray as xr

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = ("auto", "blend")
_TRACED = 30_000  # cases whose weights are found; a larger network is sampled
_GAP = 10  # usual intervals without a case, after which the lines are broken


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    from postcast.datasets.cases.layout import site_dims
    from postcast.models.blend.combination import Combination

    assert isinstance(model, Combination)
    table = model.candidates.reset_index()
    table = table.rename(columns={"crps": "validation CRPS", "weight": "first weight"})
    blocks: list[Block] = [
        "Each candidate was fitted to the start of the training period and scored on its end. "
        "Those that were kept were then fitted to all of it. The forecast is the weighted mean of "
        "their quantiles.",
        table,
    ]
    times, dims = forecast.parameters["time"].values, site_dims(data)
    share = np.prod(list(forecast.sizes.values())) / _TRACED
    step = int(np.ceil(share ** (1 / max(1, len(dims)))))
    weights = model.weights(data.isel(dict.fromkeys(dims, slice(None, None, step))), times)
    blocks.append(_course(weights.mean(["lead", *dims]), sampled=bool(dims) and step > 1))
    return [Section(f"{name}: candidates and weights", blocks)]


@style()
def _course(weights: xr.DataArray, sampled: bool) -> Picture:
    fig, ax = figure(size=(8.0, 3.0))
    table = weights.to_pandas()
    steps = np.diff(table.index.values)
    if len(steps):
        ends = table.index[:-1][steps > _GAP * np.median(steps)]
        table = table.reindex(table.index.union(ends + pd.Timedelta(seconds=1)))
    for model, values in table.items():
        ax.plot(values.index, values, label=model, marker="." if len(table) < 40 else "")
    ax.set_ylim(bottom=0)
    ax.set_ylabel("Weight")
    fig.legend(loc="outside right upper")
    fig.autofmt_xdate()
    sites = "a sample of the sites" if sampled else "sites"
    return Picture(
        fig,
        f"The weights at each issue time, averaged over leads and {sites}. They follow the scores "
        "that were known by then.",
    )
