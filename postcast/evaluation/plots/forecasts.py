"""Plots of the forecasts themselves at one site: the fan chart and the meteogram."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

from postcast.datasets.cases.angles import wrapped
from postcast.datasets.cases.layout import valid_time
from postcast.datasets.cases.thresholds import Threshold
from postcast.errors import PostcastError
from postcast.evaluation.comparing.verdict import lead_name
from postcast.evaluation.plots.canvas import add_legend, canvas, quantity_label, symbol
from postcast.evaluation.plots.one_site import Site, moment, one_site
from postcast.evaluation.plots.sources import Observed, Source

_OBSERVED: dict[str, Any] = {"color": "#c1272d", "markersize": 3, "zorder": 4, "label": "observed"}
_SIZE = (8.0, 3.4)
_GAP = 5  # usual steps without a forecast, across which no band is drawn
_FEWEST_FOR_BANDS = 3
_KEYS_IN_A_ROW = 4


def fan(
    source: Source,
    data: Observed = None,
    *,
    model: str | None = None,
    station: str | int | None = None,
    lat: float | None = None,
    lon: float | None = None,
    lead: Any = None,
    start: Any = None,
    end: Any = None,
    intervals: Sequence[float] = (0.5, 0.9),
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The forecasts of many runs at one site and lead, with what then happened.

    Directions are drawn as boxes on the compass, and categories as stacked probabilities.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
            Without it the forecasts are drawn alone.
        model: The name of the one to draw. Default: the best of a comparison, or else the first.
        station: Its id or name. Default: the site with the most cases.
        lat: With `lon`, a place whose nearest site is drawn.
        lon: In degrees east.
        lead: Such as `"48h"`. Default: the shortest at which the observations vary nearly as much
            as at any, which for sunshine is about noon.
        start: The first valid time. Default: that of the last 60 cases.
        end: The last valid time.
        intervals: The probabilities of the central intervals.
        legend: Whether to explain the bands and dots.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60)
    >>> pc.plot.fan(pc.Forecast.raw(data), data, station=data.station[0], lead="2d").get_ylabel()
    'temperature (°C)'
    """
    site = one_site(source, data, model, station, lat, lon)
    site = site.at_lead(lead).between(start, end)
    when = f"lead {lead_name(np.ravel(site.observed['lead'])[0])}"
    return _draw(ax, site, when, intervals, legend, boxes=False)


def meteogram(
    source: Source,
    data: Observed = None,
    *,
    model: str | None = None,
    station: str | int | None = None,
    lat: float | None = None,
    lon: float | None = None,
    time: Any = None,
    intervals: Sequence[float] = (0.5, 0.9),
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """One run's forecast at one site, as a box for each lead, with what then happened.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
            Without it the forecasts are drawn alone.
        model: The name of the one to draw. Default: the best of a comparison, or else the first.
        station: Its id or name. Default: the site with the most cases.
        lat: With `lon`, a place whose nearest site is drawn.
        lon: In degrees east.
        time: The run's issue time. Default: the latest of those with the most leads.
        intervals: The probabilities of the central intervals.
        legend: Whether to explain the boxes and dots.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60)
    >>> pc.plot.meteogram(pc.Forecast.raw(data), data, time=data.time[10]).get_xlabel()
    'valid time (UTC)'
    """
    site = one_site(source, data, model, station, lat, lon).of_run(time)
    when = f"run of {moment(site.observed['time'].values)}"
    return _draw(ax, site, when, intervals, legend, boxes=True)


def _draw(
    ax: Axes | None, site: Site, when: str, intervals: Any, legend: bool, boxes: bool
) -> Axes:
    widths = np.unique(np.asarray(intervals, float))[::-1]
    if not ((widths > 0) & (widths < 1)).all():
        raise PostcastError("`intervals` are probabilities between 0 and 1, such as (0.5, 0.9)")
    x = date2num(valid_time(site.observed).values)
    steps = np.diff(x)
    step = float(np.median(steps)) if len(steps) else 1.0
    with canvas(ax, _SIZE) as ax:
        if site.forecast.kind == "categorical":
            _categories(ax, site, x, steps.min(initial=step))
        else:
            boxes = boxes or site.forecast.quantity.is_angle or len(x) < _FEWEST_FOR_BANDS
            _values(ax, site, x, widths, steps.min(initial=step) if boxes else None)
        ax.xaxis_date()
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        ax.set_xlim(x[0] - 0.7 * step, x[-1] + 0.7 * step)
        ax.set(title=", ".join(filter(None, [site.name, when])), xlabel="valid time (UTC)")
        if legend:  # in a row of its own, above the forecasts
            rows = np.ceil(len(ax.get_legend_handles_labels()[1]) / _KEYS_IN_A_ROW)
            _make_room(ax, 0.05 + 0.1 * rows)
        add_legend(ax, legend, "upper center", columns=_KEYS_IN_A_ROW)
    return ax


def _make_room(ax: Axes, share: float) -> None:
    """At the top. Axes that scale themselves go on doing so, for a plot that shares them."""
    if ax.get_autoscaley_on():
        ax.update_datalim([(ax.dataLim.x0, ax.dataLim.y1 + share * ax.dataLim.height)])
        ax.autoscale_view()
    else:
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + share * (high - low))


def _values(ax: Axes, site: Site, x: np.ndarray, widths: np.ndarray, box: float | None) -> None:
    """Bands, or boxes that are at most `box` days wide."""
    forecast, turn = site.forecast, site.forecast.quantity.turn
    widths = widths[:0] if forecast.kind == "point" else widths
    levels = np.concatenate([[0.5], (1 - widths) / 2, (1 + widths) / 2])
    quantiles = forecast.quantile(levels).transpose("quantile", ...).values
    observed, shifts = site.observed.values, [0.0]
    if turn:  # an interval that leaves at one edge comes back at the other
        edge = _emptiest_quarter(observed if np.isfinite(observed).any() else quantiles[0], turn)
        quantiles = (quantiles[0] - edge) % turn + edge + wrapped(quantiles - quantiles[0], turn)
        observed, shifts = (observed - edge) % turn + edge, [0.0, -turn, turn]
    if np.isfinite(observed).any():
        ax.plot(x, observed, "o", **_OBSERVED)
    if box is None and (gaps := np.flatnonzero(np.diff(x) > _GAP * np.median(np.diff(x)))).size:
        x, quantiles = np.insert(x, gaps + 1, x[gaps]), np.insert(quantiles, gaps + 1, np.nan, 1)
    median, lows, highs = quantiles[0], *np.split(quantiles[1:], 2)
    label = "median" if len(widths) else "forecast"
    if box is None or not len(widths):
        marks = "-" if box is None else "_" if turn else ".-"
        ax.plot(x, median, marks, color=site.colour, linewidth=1.1, label=label)
    else:
        ax.hlines(median, x - 0.35 * box, x + 0.35 * box, site.colour, label=label, zorder=3)
    for i, (width, low, high) in enumerate(zip(widths, lows, highs, strict=True)):
        look: dict[str, Any] = {"color": site.colour, "alpha": 0.18 + 0.28 * i / len(widths)}
        look |= {"linewidth": 0, "label": f"{100 * width:g} %"}
        if box is None:
            ax.fill_between(x, low, high, **look)
            continue
        bottoms = np.concatenate([low + shift for shift in shifts])
        tops = bottoms + np.tile(high - low, len(shifts))
        if turn:
            bottoms, tops = bottoms.clip(edge, edge + turn), tops.clip(edge, edge + turn)
            tops[tops == bottoms] = np.nan
        _boxes(ax, np.tile(x, len(shifts)), 0.7 * box, bottoms, tops, look)
    ax.set_ylabel(quantity_label(forecast.quantity))
    if turn:
        ticks = np.linspace(edge, edge + turn, 5)
        ax.set_yticks(ticks, ["NESW"[round(4 * tick / turn) % 4] for tick in ticks])
        ax.set(ylim=(edge, edge + turn), ylabel="direction")


def _emptiest_quarter(angles: np.ndarray, turn: float) -> float:
    """The point of the compass opposite the mean direction, where the axis is best cut."""
    mean = np.angle(np.nansum(np.exp(2j * np.pi * angles / turn))) / (2 * np.pi) % 1
    return (round(4 * mean) - 2) * turn / 4


def _boxes(
    ax: Axes, x: np.ndarray, width: float, low: np.ndarray, high: np.ndarray, look: dict[str, Any]
) -> None:
    """As one artist; `Axes.bar` makes one for each box, and is slow."""
    sides = (x[:, None] + np.array([-0.5, 0.5, np.nan]) * width).ravel()
    ax.fill_between(sides, np.repeat(low, 3), np.repeat(high, 3), **look)


def _categories(ax: Axes, site: Site, x: np.ndarray, step: float) -> None:
    """Stacked probabilities, over a strip in the colour of the category that was observed."""
    parameters = site.forecast.parameters
    shares = parameters["probabilities"].broadcast_like(site.observed).transpose(..., "category")
    edges = parameters["edges"].broadcast_like(site.observed).transpose(..., "edge")
    tops = shares.values.cumsum(axis=1)
    bottoms, tints = (
        tops - shares.values,
        colormaps["YlGnBu"](np.linspace(0.1, 0.75, tops.shape[1])),
    )
    seen = Threshold(0.0).happened(site.observed.values[:, None], edges.values).sum(axis=1)
    for i, name in enumerate(_category_names(edges, symbol(site.forecast.units))):
        look, own = {"color": tints[i], "linewidth": 0}, x[seen == i]
        _boxes(ax, x, 0.9 * step, bottoms[:, i], tops[:, i], {**look, "label": name})
        _boxes(ax, own, 0.9 * step, np.full_like(own, -0.14), np.full_like(own, -0.06), look)
    ticks = {"0": 0.0, "0.5": 0.5, "1": 1.0} | ({"seen": -0.1} if np.isfinite(seen).any() else {})
    ax.set_yticks(list(ticks.values()), list(ticks))
    ax.set(ylabel="probability", ylim=(1.6 * min(ticks.values()), 1))


def _category_names(edges: xr.DataArray, units: str) -> list[str]:
    known = edges.values[np.isfinite(edges.values).all(axis=1)]
    if not len(known) or np.ptp(known, axis=0).any():
        return [f"category {i + 1}" for i in range(edges.sizes["edge"] + 1)]
    values = [f"{edge:.4g}" for edge in known[0]]
    between = [f"{low} to {high}" for low, high in pairwise(values)]
    return [f"{name} {units}".rstrip() for name in (f"≤ {values[0]}", *between, f"> {values[-1]}")]
