"""Plots of the probabilities of an event: reliability, sharpness, ROC and economic value."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from postcast.errors import PostcastError
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.tallies.block import RELIABILITY_BINS
from postcast.evaluation.plots.canvas import GUIDE, add_legend, canvas, colour, event_title, line
from postcast.evaluation.plots.sources import (
    Names,
    Observed,
    Source,
    chosen_event,
    chosen_models,
    scored,
)
from postcast.evaluation.scores.probability import relative_value

_SQUARE = (4.6, 4.4)
_LEAST_IN_BIN = 5  # cases, for a point of the reliability diagram
_DRAWN_SITES = 3000
_Z = 1.959964  # of a 95 % interval


def reliability(
    source: Source,
    data: Observed = None,
    *,
    threshold: float | str | None = None,
    models: Names = None,
    intervals: bool | Names = True,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """How often an event happened against its forecast probability. The diagonal is reliable.

    Probabilities fall in ten bins. A bin needs five cases, and its dot grows with its share.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        threshold: The event, such as `1`, `"<0"` or `">p95"`. Default: the first of `thresholds`.
        models: The names of those to draw. Default: all.
        intervals: Whether, or for which models, to draw 95 % intervals. They resample blocks of
            days, and are at least as wide as those of independent cases (Wilson 1927).
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.reliability(pc.Forecast.raw(data), data, threshold="<10").get_title()
    'Below 10 °C'
    """
    result, event, shown = _event(source, data, threshold, models)
    board = result.board
    if isinstance(intervals, bool):
        intervals = shown if intervals else None
    barred = chosen_models(result, intervals, lambda _: None) if intervals else []
    resampled = board.bootstrap.resampled(board.tally.by_day())
    with canvas(ax, _SQUARE) as ax:
        for model in shown:
            cases, events = _bins(board, model, event)
            full, look = cases >= min(_LEAST_IN_BIN, cases.max()), line(board, model)
            x = board.tally.by_day()(model, f"stated{event}").sum(0)[full] / cases[full]
            y = events[full] / cases[full]
            ax.plot(x, y, **look)
            ax.scatter(x, y, 8 + 70 * cases[full] / cases.sum(), color=look["color"], zorder=3)
            if model in barred and board.bootstrap.possible:
                ends = _frequency_intervals(board, resampled(model, f"binned{event}"), full)
                ax.vlines(x, *ends, color=look["color"], linewidth=1, alpha=0.6)
        ax.plot([0, 1], [0, 1], **GUIDE)
        _frame(ax, event_title(result, event), "forecast probability", "observed frequency")
        add_legend(ax, legend, "upper left")
    return ax


def sharpness(
    source: Source,
    data: Observed = None,
    *,
    threshold: float | str | None = None,
    models: Names = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """How often each probability of an event was forecast. Sharp ones lie near 0 and 1.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        threshold: The event, such as `1`, `"<0"` or `">p95"`. Default: the first of `thresholds`.
        models: The names of those to draw. Default: all.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.sharpness(pc.Forecast.raw(data), data, threshold=10).get_ylabel()
    'share of the cases'
    """
    result, event, shown = _event(source, data, threshold, models)
    with canvas(ax, _SQUARE) as ax:
        for model in shown:
            cases = _bins(result.board, model, event)[0]
            edges = np.linspace(0, 1, RELIABILITY_BINS + 1)
            ax.stairs(cases / cases.sum(), edges, linewidth=1.4, **line(result.board, model))
        _frame(ax, event_title(result, event), "forecast probability", "share of the cases")
        add_legend(ax, legend, "upper center")
    return ax


def roc(
    source: Source,
    data: Observed = None,
    *,
    threshold: float | str | None = None,
    models: Names = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Hit rate against false alarm rate, for warnings at every probability.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        threshold: The event, such as `1`, `"<0"` or `">p95"`. Default: the first of `thresholds`.
        models: The names of those to draw. Default: all.
        legend: Whether to name the models, each with the area under its curve.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.roc(pc.Forecast.raw(data), data, threshold=10).get_ylabel()
    'hit rate'
    """
    result, event, shown = _event(source, data, threshold, models)
    _base_rate(result, event, shown[0])
    with canvas(ax, _SQUARE) as ax:
        for model in shown:
            alarms, hits = _rates(result.board, model, event)
            look = line(result.board, model)
            look["label"] += f", area {np.trapezoid(hits, alarms):.3f}"
            ax.plot(alarms, hits, **look)
        ax.plot([0, 1], [0, 1], **GUIDE)
        _frame(ax, event_title(result, event), "false alarm rate", "hit rate")
        add_legend(ax, legend, "lower right")
    return ax


def value(
    source: Source,
    data: Observed = None,
    *,
    threshold: float | str | None = None,
    models: Names = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The economic value to a user with each ratio of cost to loss (Richardson 2000).

    The user acts at the probability that proved best. The dotted line is the base rate.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        threshold: The event, such as `1`, `"<0"` or `">p95"`. Default: the first of `thresholds`.
        models: The names of those to draw. Default: all.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.value(pc.Forecast.raw(data), data, threshold=10).get_xlabel()
    'cost / loss'
    """
    result, event, shown = _event(source, data, threshold, models)
    rate = _base_rate(result, event, shown[0])
    ratios = np.union1d(np.linspace(0, 1, 201)[1:-1], np.geomspace(rate / 10, rate, 20))
    with canvas(ax, _SQUARE) as ax:
        for model in shown:
            alarms, hits = _rates(result.board, model, event)
            best = relative_value(hits[:, None], alarms[:, None], rate, ratios).max(axis=0)
            ax.plot(ratios, best, **line(result.board, model))
        ax.axvline(rate, **GUIDE)
        _frame(ax, event_title(result, event), "cost / loss", "share of a perfect forecast's value")
        add_legend(ax, legend, "upper right" if rate < 0.5 else "upper left")
    return ax


def brier_by_site(
    source: Source,
    data: Observed = None,
    *,
    threshold: float | str | None = None,
    models: Names = None,
    skill: bool = False,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Each site's Brier score against its frequency of the event.

    The dotted curve is the score of always forecasting that frequency.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        threshold: The event, such as `1`, `"<0"` or `">p95"`. Default: the first of `thresholds`.
        models: The names of those to draw. Default: all.
        skill: Whether to draw the Brier skill, cut off at −1, in place of the score.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.brier_by_site(pc.Forecast.raw(data), data, threshold=10).get_ylabel()
    'Brier score'
    """
    result, event, shown = _event(source, data, threshold, models)
    board = result.board
    sites = np.flatnonzero(board.by("site", "n").values)
    sites = sites[:: -(-len(sites) // _DRAWN_SITES)]
    frequency = board.by("site", f"base_rate{event}")
    scores = board.by("site", f"{'bss' if skill else 'brier'}{event}").clip(min=-1)
    size = 5 if len(sites) < 100 else 2.5
    with canvas(ax, _SQUARE) as ax:
        for model in shown:
            x, y = (a.sel(model=model).values.ravel()[sites] for a in (frequency, scores))
            ax.plot(x, y, "o", color=colour(board, model), label=model, alpha=0.7, mew=0, ms=size)
        rates = np.linspace(*np.clip(ax.get_xlim(), 0, 1))
        ax.plot(rates, 0 * rates if skill else rates * (1 - rates), **GUIDE)
        ax.set(title=event_title(result, event), xlabel="the site's frequency of the event")
        ax.set_ylabel("Brier skill (cut off at −1)" if skill else "Brier score")
        add_legend(ax, legend)
    return ax


def _event(
    source: Source, data: Observed, threshold: Any, models: Names
) -> tuple[Outcome, str, list[str]]:
    result = scored(source, data, threshold)
    event = chosen_event(result, threshold)

    def lack(model: str) -> str | None:
        if np.isnan(result.board.tally.by_time()(model, f"brier{event}")).any():
            return f"gives no probability for {event}: a forecast of categories has only its edges"
        return None

    return result, event, chosen_models(result, models, lack)


def _base_rate(result: Outcome, event: str, model: str) -> float:
    rate = result.score(model, f"base_rate{event}")
    if not 0 < rate < 1:
        raise PostcastError(
            f"{event} happened in {'all' if rate else 'none'} of the {result.board.cases:,} cases, "
            "and this plot needs both outcomes; choose another threshold"
        )
    return rate


def _bins(board: Scoreboard, model: str, event: str) -> tuple[np.ndarray, np.ndarray]:
    """The cases and the events in each bin of probability."""
    binned = board.tally.by_day()(model, f"binned{event}").sum(0)
    return binned[0::2] + binned[1::2], binned[1::2]


def _frequency_intervals(board: Scoreboard, binned: np.ndarray, full: np.ndarray) -> np.ndarray:
    """From resampled bins. Alone, they would be certain of a bin that has only one outcome."""
    events = binned[:, 1::2][:, full]
    cases = events + binned[:, 0::2][:, full]
    with np.errstate(invalid="ignore"):
        frequency = events / cases
    low, high = np.transpose([board.bootstrap.interval(own) for own in frequency.T])
    p, n = frequency[0], cases[0]
    middle, half = p + _Z**2 / (2 * n), _Z * np.sqrt(p * (1 - p) / n + _Z**2 / (4 * n**2))
    wilson = np.array([middle - half, middle + half]) / (1 + _Z**2 / n)
    return np.array([np.fmin(low, wilson[0]), np.fmax(high, wilson[1])])


def _rates(board: Scoreboard, model: str, event: str) -> tuple[np.ndarray, np.ndarray]:
    """Of false alarms and of hits, as the probability that brings a warning falls."""
    fine = board.tally.by_day()(model, f"roc{event}").sum(0)
    alarms, hits = (np.append(0, c[::-1].cumsum()) / c.sum() for c in (fine[0::2], fine[1::2]))
    return alarms, hits


def _frame(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set(title=title, xlabel=x, ylabel=y, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
