"""The report's section on a Kalman filter: its coefficients over time, and its health."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from postcast.evaluation.page import Block, Notice, Picture, Section
from postcast.evaluation.plots import models as plots
from postcast.evaluation.report.look import HALF, drawn

if TYPE_CHECKING:
    import xarray as xr

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = ("kalman",)
_TRACED = 2**21  # coefficients traced; a larger network is sampled
_SHOWN = 6


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    from postcast.datasets.cases.sites import as_stations
    from postcast.models.kalman import Kalman
    from postcast.models.kalman.health import innovation_table

    assert isinstance(model, Kalman)
    times, stations = forecast.parameters["time"].values, model.prepare(data)
    each = stations.sizes["time"] * stations.sizes["lead"] * model.parameters.sizes["regressor"]
    step = -(-stations.sizes["station"] // max(1, _TRACED // each))
    sample = stations.isel(station=slice(None, None, step)).compute()
    trace = as_stations(model.trace(sample, times))
    table = innovation_table(trace["innovation"])
    blocks: list[Block] = [
        Notice(f"At {row.lead_hours:g} h the innovations are {row.verdict}.")
        for row in table.itertuples()
        if row.verdict != "sound"
    ]
    sampled = f" One site in {step} is shown." if step > 1 else ""
    blocks += [
        "An innovation is the observation minus the forecast, in the forecast's standard "
        "deviations. A sound filter's have mean 0 and root mean square 1. Biased ones call for "
        "more process_variance or a predictor; mis-sized ones for adaptive_variance." + sampled,
        table,
        _course(trace.isel(lead=0)),
    ]
    return [Section(f"{name}: the filter over time", blocks)]


def _course(trace: xr.Dataset) -> Picture:
    size = (trace["contributions"] ** 2).fillna(0).mean(("time", "station")).to_series()
    names = size.nlargest(_SHOWN).index
    trace = trace.isel(time=trace["contributions"].notnull().all("regressor").any("station").values)
    figures = [
        drawn(
            plots.trace,
            trace[f"{part}s"].sel(regressor=name).rename(part),
            size=(HALF, 1.75),
            right=0.3,
        )
        for name in names
        for part in ("coefficient", "contribution")
    ]
    for fig, name in zip(figures, names.repeat(2), strict=True):
        fig.axes[0].set_title(name, y=1)
    hours = trace["lead"].values / np.timedelta64(1, "h")
    caption = (
        "Each standardised predictor's coefficient, and its contribution to the correction: at "
        f"lead {hours:g} h, as known at each issue time, in the units of the forecast."
    )
    if trace.sizes["station"] > 1:
        caption += " The line is the median over sites, and the band holds 80 % of them."
    if len(names) < len(size):
        caption += f" These {len(names)} of {len(size)} terms contribute the most."
    return Picture(figures, caption + " Long gaps are cut short.")
