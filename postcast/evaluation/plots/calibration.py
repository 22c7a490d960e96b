"""Plots of whether the stated uncertainty is the real one."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.tallies.scan import is_equal_ensemble, rank_count
from postcast.evaluation.plots.canvas import GUIDE, add_legend, canvas, colour, in_units, line
from postcast.evaluation.plots.sources import (
    Names,
    Observed,
    Source,
    chosen_model,
    chosen_models,
    scored,
)

_SPREAD_GROUPS = 8


def pit(
    source: Source, data: Observed = None, *, model: str | None = None, ax: Axes | None = None
) -> Axes:
    """The histogram of the probability integral transform. Flat is calibrated.

    A U means too little spread, a hump too much, and a slope a bias. Ties, as on dry days, are
    broken at random. For an ensemble the PIT is the observation's rank, scaled to 0…1.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        model: The name of the one to draw. Default: the best.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.pit(pc.Forecast.raw(data), data).get_xlim() == (0, 1)
    True
    """
    result = scored(source, data)
    return _histogram(result, chosen_model(result, model, partial(lacks_pit, result)), False, ax)


def rank(
    source: Source, data: Observed = None, *, model: str | None = None, ax: Axes | None = None
) -> Axes:
    """The histogram of the observation's rank among an ensemble's members. Flat is calibrated.

    Ties are broken at random. Where members are missing, the rank is scaled to the full number.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        model: The name of the ensemble to draw. Default: the raw one, or else the best.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1], members=10)
    >>> pc.plot.rank(pc.Forecast.raw(data), data).get_xlim() == (0.5, 11.5)
    True
    """
    result = scored(source, data)
    if model is None and "raw" in result.board.models and not lacks_ranks(result, "raw"):
        model = "raw"
    return _histogram(result, chosen_model(result, model, partial(lacks_ranks, result)), True, ax)


def spread_error(
    source: Source,
    data: Observed = None,
    *,
    models: Names = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The error of the mean against the spread, in eight groups of about equally many cases.

    Above the diagonal a forecast is overconfident.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        models: The names of those to draw. Default: all that have a spread.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.spread_error(pc.Forecast.raw(data), data).get_xlabel()
    'spread (°C)'
    """
    result = scored(source, data)
    shown, top = chosen_models(result, models, partial(lacks_pit, result)), 0.0
    with canvas(ax, (4.6, 4.4)) as ax:
        for model in shown:
            sums = result.board.tally.whole(model, "spread")
            middle = (sums[0].cumsum() - sums[0] / 2) / max(1, sums[0].sum())
            group = np.minimum(middle * _SPREAD_GROUPS, _SPREAD_GROUPS - 1).astype(int)
            count, *squares = (np.bincount(group, values) for values in sums)
            points = np.sqrt([total[count > 0] / count[count > 0] for total in squares])
            ax.plot(*points, marker="o", markersize=4, **line(result.board, model))
            top = max(top, 1.08 * points.max(initial=0))
        ends = (0, max(top, _set_top(ax)) or 1.0)
        ax.plot(ends, ends, **GUIDE)
        ax.set(xlabel=in_units(result, "spread"), ylabel=in_units(result, "RMSE of the mean"))
        ax.set(xlim=ends, ylim=ends)
        add_legend(ax, legend, "lower right")
    return ax


def quantile_reliability(
    source: Source,
    data: Observed = None,
    *,
    models: Names = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The share of observations below each quantile. The diagonal is reliable.

    Args:
        source: The result of `compare` or `verify`, a `Forecast`, or Forecasts by name.
        data: With forecasts, a Dataset that has their observations, or those as a DataArray.
        models: The names of those to draw. Default: all that have a spread.
        legend: Whether to name the models.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> pc.plot.quantile_reliability(pc.Forecast.raw(data), data).get_xlabel()
    'level of the quantile'
    """
    result = scored(source, data)
    shown = chosen_models(result, models, partial(lacks_pit, result))
    with canvas(ax, (4.6, 4.4)) as ax:
        for model in shown:
            below = np.append(0, result.board.tally.whole(model, "pit").cumsum())
            ax.plot(np.linspace(0, 1, len(below)), below / below[-1], **line(result.board, model))
        ax.plot([0, 1], [0, 1], **GUIDE)
        ax.set(xlabel="level of the quantile", ylabel="share observed below it")
        ax.set(xlim=(0, 1), ylim=(0, 1))
        add_legend(ax, legend, "upper left")
    return ax


def lacks_pit(result: Outcome, model: str) -> str | None:
    if ("all", model, "pit") in result.board.tally.sums:
        return None
    if ("time", model, "crps") in result.board.tally.sums:
        return "is a single value, and has no spread to check; by_lead and fan draw its errors"
    return "gives the probabilities of categories, and no values; reliability checks those"


def lacks_ranks(result: Outcome, model: str) -> str | None:
    if reason := lacks_pit(result, model):
        return reason
    forecast = result.forecasts.get(model)
    if forecast is None or not is_equal_ensemble(forecast):
        return "has no members of equal weight to rank; pit draws the same for any distribution"
    if rank_count(forecast) != len(result.board.tally.whole(model, "pit")):
        return "has too many members for a bar for each rank; pit draws them in twenty bins"
    return None


def _set_top(ax: Axes) -> float:
    """The limit that an earlier plot on these or on shared axes needs."""
    return 0.0 if ax.get_autoscaley_on() else ax.get_ylim()[1]


def _histogram(result: Outcome, model: str, ranks: bool, ax: Axes | None) -> Axes:
    counts = result.board.tally.whole(model, "pit")
    bins, density = len(counts), counts / counts.mean()
    edges = np.arange(bins + 1) + 0.5 if ranks else np.linspace(0, 1, bins + 1)
    with canvas(ax, (4.6, 3.2)) as ax:
        ax.stairs(density, edges, fill=True, color=colour(result.board, model), alpha=0.75)
        ax.axhline(1, **GUIDE)
        ax.set(title=model, xlabel="rank of the observation" if ranks else "PIT")
        ax.set(ylabel="relative frequency", xlim=edges[[0, -1]])
        ax.set_ylim(0, max(2, 1.05 * density.max(), _set_top(ax)))
        ax.locator_params(axis="x", nbins=4, integer=ranks)
        ax.locator_params(axis="y", nbins=4)
    return ax
