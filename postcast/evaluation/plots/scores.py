"""Plots of a score: over all cases, and by lead, run hour and month."""

from calendar import month_abbr
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from postcast.errors import PostcastError, suggest
from postcast.evaluation.comparing.formulas import Metrics
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.tallies.sums import without_event
from postcast.evaluation.plots.canvas import GUIDE, add_legend, canvas, colour, line, metric_label
from postcast.evaluation.plots.sources import (
    Names,
    Observed,
    Source,
    chosen_models,
    event_label,
    scored,
)

_HOUR = np.timedelta64(1, "h")
_LONGEST_NAME = 24


def leaderboard(
    source: Source,
    data: Observed = None,
    *,
    metric: str | None = None,
    models: Names = None,
    against: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each model's score with its 95 % interval, in the order of the ranking.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        metric: Such as `"rmse"` or `"brier>1"`. Default: the one that ranks.
        models: The names of those to draw. Default: all.
        against: A model's name, to draw the paired differences from it.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> both = {"raw": pc.Forecast.raw(data), "warmer": pc.Forecast.ensemble(data.forecast + 3)}
    >>> pc.plot.leaderboard(both, data, against="raw").get_xlabel()
    'CRPS (°C) less that of raw'
    """
    result, metric, shown = with_metric(source, data, metric, models, against)
    board = result.board
    table = board.table[board.table["metric"] == metric].set_index("model")
    with canvas(ax, (6.4, 1.0 + 0.3 * len(shown))) as ax:
        for row, model in enumerate(shown):
            tint, own = colour(board, model), table.loc[model]
            if against is None:
                ax.barh(row, np.nan_to_num(own["value"], posinf=0), 0.65, color=tint, alpha=0.75)
                ax.plot([own["low"], own["high"]], [row, row], color="black", linewidth=1.2)
            else:
                gap = board.difference(model, against, metric)
                ax.plot([gap.low, gap.high], [row, row], color=tint, linewidth=2)
                ax.plot(gap.value, row, "o", color=tint)
        if against is not None:
            ax.axvline(0, **GUIDE)
        ax.set_yticks(range(len(shown)), [short(name) for name in shown], parse_math=False)
        ax.set(ylim=(len(shown) - 0.4, -0.6), xlabel=_label(result, metric, against))
        ax.locator_params(axis="x", nbins=5)
    return ax


def by_lead(
    source: Source,
    data: Observed = None,
    *,
    metric: str | None = None,
    models: Names = None,
    against: str | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A score at each lead.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        metric: Such as `"rmse"` or `"brier>1"`. Default: the one that ranks.
        models: The names of those to draw. Default: all.
        against: A model's name, to draw the differences from it. The first of the others gets its
            paired 95 % interval.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60)
    >>> pc.plot.by_lead(pc.Forecast.raw(data), data, metric="rmse").get_ylabel()
    'RMSE (°C)'
    """
    result, metric, shown = with_metric(source, data, metric, models, against)
    board = result.board
    used = np.flatnonzero(board.by("lead", "n").values)
    used = used[np.argsort(board.leads[used])]
    hours = board.leads[used] / _HOUR
    with canvas(ax) as ax:
        if against is not None:
            gaps = [board.difference(shown[0], against, metric, int(i)) for i in used]
            ends, tint = ([g.low for g in gaps], [g.high for g in gaps]), colour(board, shown[0])
            if len(used) > 1:
                ax.fill_between(hours, *ends, color=tint, alpha=0.15, linewidth=0)
            else:
                ax.vlines(hours, *ends, color=tint)
        _curves(ax, result, metric, shown, against, "lead", used, hours)
        ax.set_xlabel("lead (h)")
        hour_ticks(ax, hours)
        add_legend(ax, legend)
    return ax


def by_hour(
    source: Source,
    data: Observed = None,
    *,
    metric: str | None = None,
    models: Names = None,
    valid: bool = False,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A score for the runs of each hour of the day.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        metric: Such as `"rmse"` or `"brier>1"`. Default: the one that ranks.
        models: The names of those to draw. Default: all.
        valid: Whether to go by the hour at which a forecast is valid, and not by that of its run.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.by_hour(pc.Forecast.raw(data), data).get_xlabel()
    'hour of the run (UTC)'
    """
    result, metric, shown = with_metric(source, data, metric, models)
    group = "valid_hour" if valid else "hour"
    cases = result.board.by(group, "n")
    used = np.flatnonzero(cases.values)
    with canvas(ax) as ax:
        _curves(ax, result, metric, shown, None, group, used, cases[group].values[used])
        ax.set_xlabel(f"hour of the {'valid time' if valid else 'run'} (UTC)")
        hour_ticks(ax, cases[group].values[used])
        add_legend(ax, legend)
    return ax


def by_month(
    source: Source,
    data: Observed = None,
    *,
    metric: str | None = None,
    models: Names = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A score for each month in which forecasts are valid. A winter stays in one piece.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        metric: Such as `"rmse"` or `"brier>1"`. Default: the one that ranks.
        models: The names of those to draw. Default: all.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.by_month(pc.Forecast.raw(data), data, metric="bias").get_ylabel()
    'bias (°C)'
    """
    result, metric, shown = with_metric(source, data, metric, models)
    used = np.flatnonzero(result.board.by("month", "n").values)
    used = np.roll(used, -int(np.diff(used, prepend=used[-1] - 12).argmax()))
    places = (used - used[0]) % 12
    with canvas(ax) as ax:
        _curves(ax, result, metric, shown, None, "month", used, places)
        ax.set_xticks(places, [month_abbr[int(i) + 1] for i in used])
        ax.set_xlabel("month")
        add_legend(ax, legend)
    return ax


def with_metric(
    source: Source, data: Observed, metric: str | None, models: Names, against: str | None = None
) -> tuple[Outcome, str, list[str]]:
    """The scores, the metric's own name, and the models but `against` that are to be drawn."""
    name = without_event(metric or "")
    event = event_label(metric.removeprefix(name)) if metric and metric != name else None
    result = scored(source, data, event)
    board = result.board
    chosen = f"{name}{event or ''}" or board.metric
    if chosen not in board.values:
        if f"{chosen}>0" in Metrics([">0"]).formulas:
            raise PostcastError(f"{chosen} is a score of an event; name one, as in '{chosen}>1'")
        hint = suggest(chosen, board.values.columns)
        raise PostcastError(f"these forecasts have no score {chosen!r}; {hint}")

    def lack(model: str) -> str | None:
        return f"has no {chosen}" if np.isnan(board.values.loc[model, chosen]) else None

    if against is not None:
        chosen_models(result, against, lack)
    shown = [model for model in chosen_models(result, models, lack) if model != against]
    if not shown:
        raise PostcastError(f"there is no other model to draw against {against}")
    return result, chosen, shown


def short(name: str) -> str:
    """Cut in the middle, since long names often differ only at their ends."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def hour_ticks(ax: Axes, hours: np.ndarray) -> None:
    if len(hours) <= 8 and (np.diff(hours) >= np.ptp(hours) / 10).all():
        ax.set_xticks(hours)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2.4, 3, 4.8, 6, 10], integer=True))


def _curves(
    ax: Axes,
    result: Outcome,
    metric: str,
    models: list[str],
    against: str | None,
    group: str,
    used: np.ndarray,
    x: np.ndarray,
) -> None:
    scores = result.board.by(group, metric).isel({group: used})
    if against is not None:
        scores = scores - scores.sel(model=against, drop=True)
    scores = scores.sel(model=models)
    dots: dict[str, Any] = {"marker": "o", "markersize": 4 if len(used) <= 20 else 0}
    for model, values in zip(models, scores.values, strict=True):
        ax.plot(x, values, **dots, **line(result.board, model))
    if against is not None or (scores < 0).any():
        ax.axhline(0, **GUIDE)
    else:
        ax.update_datalim([(x[0], 0)])
        ax.autoscale(axis="y")
        ax.set_ylim(bottom=0, auto=None)
    ax.set_ylabel(_label(result, metric, against))


def _label(result: Outcome, metric: str, against: str | None) -> str:
    label = metric_label(result, metric)
    return label if against is None else f"{label} less that of {short(against)}"
