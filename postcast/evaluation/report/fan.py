"""A fan chart: what the forecasts looked like at one site, with what then happened."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from postcast.datasets.cases.angles import wrapped
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.trial import observations
from postcast.evaluation.comparing.verdict import lead_name
from postcast.evaluation.page import Picture, Section
from postcast.evaluation.report.breakdown import site_name
from postcast.evaluation.report.look import WIDTH, colour, in_units, sheet

_SHOWN = 75  # issue times
_LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def sections(result: Outcome) -> list[Section]:
    """The site and lead with most cases and the last days: a choice blind to the scores."""
    board, tally = result.board, result.board.tally
    drawable = [
        model
        for model in board.order
        if model in result.forecasts and result.forecasts[model].kind != "categorical"
    ]
    models = [m for m in drawable if m == "raw"] + [
        m for m in drawable if m in board.contenders and m != "raw"
    ][:1]
    if not models:
        return []
    counts = board.by("site", "n")
    site = int(counts.values.argmax())
    index = np.unravel_index(site, counts.shape)
    place = {dim: counts[dim].values[i] for dim, i in zip(counts.dims, index, strict=True)}
    by_lead = tally.count.sum(axis=0)
    usable = np.flatnonzero(by_lead >= by_lead.max() / 2)
    lead = usable[board.leads[usable].argmin()]
    place["lead"] = board.leads[lead]
    observed = observations(result.data).sel(place)
    observed = observed.sel(time=tally.cases["time"].values[tally.count[:, lead] > 0]).compute()
    observed = observed.dropna("time").isel(time=slice(-_SHOWN, None))
    if observed.sizes["time"] < 2:
        return []
    observed = _last_stretch(observed)
    size = (WIDTH, 0.4 + 2.1 * len(models))
    fig, axes = sheet(len(models), 1, size, gaps=(0, 0.35), sharex=True, sharey=True)
    for ax, model in zip(axes.flat, models, strict=True):
        forecast = result.forecasts[model].sel({**place, "time": observed["time"].values})
        quantiles, dots = forecast.compute().quantile(_LEVELS), observed
        if turn := forecast.quantity.turn:  # each forecast and its dot stay in one piece
            median = quantiles.sel(quantile=0.5, drop=True)
            quantiles, dots = (median + wrapped(v - median, turn) for v in (quantiles, observed))
        _draw(ax, quantiles, dots, colour(board, model))
        ax.set_title(model, loc="left")
        ax.set_ylabel(in_units(result, "value"))
    where = f" at {site_name(counts, site)}" if counts.size > 1 else ""
    caption = (
        f"The last {observed.sizes['time']} test forecasts{where} for a lead of "
        f"{lead_name(board.leads[lead])}: the median, the 50 % and 90 % intervals, and the "
        "observations as dots. One dot in ten should fall outside the pale band."
    )
    return [Section("Forecasts", [Picture(fig, caption)])]


def _last_stretch(observed: xr.DataArray) -> xr.DataArray:
    """Without what precedes a long gap, such as the months between two winters."""
    steps = np.diff(observed["time"].values)
    gaps = np.flatnonzero(steps > 20 * np.median(steps)) + 1
    stretches = np.split(np.arange(observed.sizes["time"]), gaps)
    return observed.isel(time=max(stretches[::-1], key=len))


def _draw(ax: Axes, quantiles: xr.DataArray, observed: xr.DataArray, tint: str) -> None:
    valid, q = (observed["time"] + observed["lead"]).values, quantiles.transpose("quantile", ...)
    ax.fill_between(valid, q[0], q[4], color=tint, alpha=0.18, linewidth=0)
    ax.fill_between(valid, q[1], q[3], color=tint, alpha=0.3, linewidth=0)
    ax.plot(valid, q[2], color=tint, linewidth=1.1)
    ax.plot(valid, observed, "o", color="#c1272d", markersize=3)
    ax.xaxis.set_major_locator(locator := AutoDateLocator())
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.margins(x=0.01)
