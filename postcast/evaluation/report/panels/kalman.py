"""The report's section on a Kalman filter: its coefficients over time, and its health."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from postcast.evaluation.page import Block, Notice, Picture, Section, figure, style

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = ("kalman",)
_TRACED = 2**21  # coefficients traced; a larger network is sampled
_SHOWN = 6
_GAP = 10  # usual intervals without a case, after which the time axis is cut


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


@style()
def _course(trace: xr.Dataset) -> Picture:
    size = (trace["contributions"] ** 2).fillna(0).mean(("time", "station")).to_series()
    names = size.nlargest(_SHOWN).index
    trace = trace.isel(time=trace["contributions"].notnull().all("regressor").any("station").values)
    fig, axes = figure(len(names), 2, (9.0, 0.7 + 1.15 * len(names)), sharex=True, squeeze=False)
    dates = pd.DatetimeIndex(trace["time"].values)
    x = _without_gaps(dates)
    for row, name in zip(axes, names, strict=True):
        for ax, variable in zip(row, ("coefficients", "contributions"), strict=True):
            _band(ax, x, trace[variable].sel(regressor=name).transpose("time", "station").values)
        row[0].set_ylabel(name.replace("_", "\n", 1) if len(name) > 12 else name)
    axes[0, 0].set_title("Coefficient of the standardised predictor")
    axes[0, 1].set_title("Contribution to the correction")
    ticks = np.linspace(0, len(x) - 1, min(4, len(x))).astype(int)
    axes[-1, 0].set_xticks(x[ticks], dates[ticks].strftime("%Y-%m-%d"))
    hours = trace["lead"].values / np.timedelta64(1, "h")
    caption = f"Lead {hours:g} h, as known at each issue time, in the units of the forecast."
    if trace.sizes["station"] > 1:
        caption += " The line is the median over sites, and the band holds 80 % of them."
    if len(names) < len(size):
        caption += f" These {len(names)} of {len(size)} terms contribute the most."
    return Picture(fig, caption + " Long gaps are cut short.")


def _without_gaps(dates: pd.DatetimeIndex) -> np.ndarray:
    steps = np.diff(dates.values).astype(float)
    steps = np.minimum(steps / np.median(steps), _GAP) if len(steps) else steps
    return np.cumsum([0, *steps])[: len(dates)]


def _band(ax: Axes, x: np.ndarray, values: np.ndarray) -> None:
    levels = np.nanquantile(values, (0.1, 0.5, 0.9), axis=1) if len(x) else np.empty((3, 0))
    breaks = np.flatnonzero(np.diff(x) >= _GAP) + 1
    x, (low, middle, high) = np.insert(x, breaks, np.nan), np.insert(levels, breaks, np.nan, 1)
    ax.fill_between(x, low, high, alpha=0.25, linewidth=0)
    ax.plot(x, middle, linewidth=1)
    ax.axhline(0, color="0.6", linewidth=0.5)
