"""Plots of what a fitted model learned."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FixedLocator

from postcast.datasets.cases.layout import site_dims
from postcast.errors import PostcastError, suggest
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.verdict import lead_name
from postcast.evaluation.page import COLOURS
from postcast.evaluation.plots.canvas import GUIDE, add_legend, canvas
from postcast.evaluation.plots.scores import hour_ticks, short
from postcast.models.base import Model

#: Columns of a table of coefficients that describe the fit.
_FACTS = ("cases", "cluster", "threshold", "stated", "origin", "converged", "pooled")
_SHOWN_LEADS = 4
_TRACED = 30_000  # cases whose weights are found; a larger network is sampled
_GAP = 10  # usual intervals without a case, after which lines are broken


def coefficients(
    source: Model | Outcome,
    name: str | None = None,
    *,
    model: str | None = None,
    most: int = 20,
    ax: Axes | None = None,
) -> Axes:
    """A linear model's coefficients: the median over sites, and the range of 80 % of them.

    Fits for different run hours, or for different events, count as further sites.
    For one coefficient at each site, give `model.coefficients[name].isel(lead=0)` and the data
    to `map`.

    Args:
        source: A fitted model, or the result of `compare`.
        name: A coefficient, to draw it alone against the lead. Default: a row for each, with up
            to four leads, on an axis that is logarithmic beyond ±1 if their sizes differ widely.
        model: The name of a comparison's model. Default: the best that has coefficients.
        most: The number of rows. The first ones are drawn.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> model = pc.EMOS().fit(pc.simulate(days=100))
    >>> [label.get_text() for label in pc.plot.coefficients(model).get_yticklabels()]
    ['a', 'b', 'c', 'd']
    """
    fitted, title = _fitted(source, model, "coefficients")
    table = fitted.coefficients
    names = [str(n) for n, v in table.data_vars.items() if v.dtype.kind == "f" and n not in _FACTS]
    if name is not None and name not in names:
        raise PostcastError(f"no coefficient {name!r}; {suggest(name, names)}")
    if name is not None and "lead" not in table.dims:
        raise PostcastError(f"the coefficients of {title} are the same at all leads; omit `name`")
    shown = [name] if name else [n for n in names if table[n].notnull().any()][:most]
    ranges = _ranges(table[shown].to_dataarray("coefficient"))
    with canvas(ax, (6.4, 3.6 if name else 1.4 + 0.4 * len(shown))) as ax:
        if name:
            hours = table["lead"].values / np.timedelta64(1, "h")
            low, middle, high = ranges[:, 0, np.argsort(hours)]
            ax.vlines(hours := np.sort(hours), low, high, COLOURS[0], alpha=0.5)
            ax.plot(hours, middle, "o-", color=COLOURS[0], markersize=4)
            ax.set(xlabel="lead (h)", ylabel=name)
            hour_ticks(ax, hours)
        else:
            _rows(ax, shown, ranges, table["lead"].values if "lead" in table.dims else None)
        cut = not name and len(names) > most
        ax.set_title(f"{title}: the first {most} of {len(names)}" if cut else title)
    return ax


def importance(
    source: Model | Outcome, *, model: str | None = None, most: int = 15, ax: Axes | None = None
) -> Axes:
    """Each predictor's share of the trees' gain in training, or of standardised coefficients.

    Args:
        source: A fitted `auto`, `blend`, `boosted-emos`, `boosted-trees` or `forest`, or the result
            of `compare`.
        model: The name of a comparison's model. Default: the best that ranks its predictors.
        most: The number of predictors, from the most important.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> model = pc.BoostedEMOS().fit(pc.simulate(days=60, stations=4, leads=[1]))
    >>> pc.plot.importance(model).get_xlabel()
    'share (%)'
    """
    fitted, title = _fitted(source, model, "importance")
    shown = fitted.importance[lambda shares: shares > 0].head(most)
    if shown.empty:
        raise PostcastError(f"{title} kept no model that ranks its predictors")
    with canvas(ax, (6.4, 1.0 + 0.25 * len(shown))) as ax:
        ax.barh(range(len(shown)), 100 * shown.to_numpy(), color=COLOURS[0])
        ax.set_yticks(range(len(shown)), [short(str(n)) for n in shown.index], parse_math=False)
        ax.set(title=title, xlabel="share (%)", ylim=(len(shown) - 0.4, -0.6))
    return ax


def weights(
    source: Model | Outcome,
    data: xr.Dataset | None = None,
    *,
    model: str | None = None,
    times: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The weights of a blend's models at each issue time, averaged over leads and sites.

    Beyond 30,000 cases, evenly spaced sites stand for all.

    Args:
        source: A fitted `auto` or `blend`, or the result of `compare`.
        data: With a model, the cases that it forecasts, and their observations.
        model: The name of a comparison's model. Default: the best blend.
        times: The issue times. Default: a comparison's test period, or all of `data`.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=100, stations=4, leads=[1])
    >>> blend = pc.Blend(models=["emos", "climatology"]).fit(data.isel(time=slice(80)))
    >>> pc.plot.weights(blend, data, times=data.time[82:]).get_ylabel()
    'weight'
    """
    fitted, title = _fitted(source, model, "weights")
    data, times = _cases(source, data, times)
    dims = site_dims(data)
    cases = len(times) * np.prod([data.sizes.get(dim, 1) for dim in ("lead", *dims)])
    step = int(np.ceil((cases / _TRACED) ** (1 / max(1, len(dims)))))
    found = fitted.weights(data.isel(dict.fromkeys(dims, slice(None, None, step))), times)
    table = found.mean([dim for dim in found.dims if dim not in ("time", "model")]).to_pandas()
    if len(steps := np.diff(table.index.values)):
        ends = table.index[:-1][steps > _GAP * np.median(steps)]
        table = table.reindex(table.index.union(ends + pd.Timedelta(seconds=1)))
    with canvas(ax, (8.0, 3.2)) as ax:
        for i, (name, values) in enumerate(table.items()):
            tint, marks = COLOURS[i % len(COLOURS)], ".-" if len(table) < 40 else "-"
            ax.plot(values.index, values, marks, color=tint, label=name, linewidth=1)
        ax.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        room = 1.05 + 0.14 * np.ceil(table.shape[1] / 3)  # for the legend
        ax.set(title=title, ylabel="weight", ylim=(0, room * np.nanmax(table.to_numpy())))
        add_legend(ax, True, "upper center", columns=3)
    return ax


def loss(source: Model | Outcome, *, model: str | None = None, ax: Axes | None = None) -> Axes:
    """The training and validation loss of an `mlp` at each epoch, for its first lead.

    Args:
        source: A fitted `mlp`, or the result of `compare`.
        model: The name of a comparison's model. Default: the best `mlp`.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> model = pc.MLP(epochs=5).fit(pc.simulate(days=100, leads=[1], fields=True))
    >>> pc.plot.loss(model).get_xlabel()
    'epoch'
    """
    fitted, title = _fitted(source, model, "loss")
    course = fitted.fitted_at()
    with canvas(ax) as ax:
        for kind, tint in zip(("training", "validation"), COLOURS, strict=False):
            if f"{kind}_loss" in course:
                ax.plot(course["epoch"], course[f"{kind}_loss"], color=tint, label=kind)
        ax.axvline(int(course["best_epoch"]), label="weights kept", **GUIDE)
        ax.set(title=title, xlabel="epoch", ylabel="loss")
        add_legend(ax, True)
    return ax


def trace(values: xr.DataArray, *, ax: Axes | None = None) -> Axes:
    """A value over time: the median over sites, and a band that holds 80 % of them.

    It suits the parts of `Kalman.trace`. Long gaps, as between two summers, are cut short.

    Args:
        values: On `time` and any sites.
        ax: The axes to draw on and return. Default: those of a new figure.

    >>> import postcast as pc
    >>> data = pc.simulate(days=60, leads=[1])
    >>> error = data.forecast.mean("member") - data.observation
    >>> pc.plot.trace(error.rename("error")).get_ylabel()
    'error'
    """
    if not isinstance(values, xr.DataArray) or "time" not in values.indexes:
        raise PostcastError("trace draws a DataArray that lies along `time`")
    kept = ("time", *site_dims(values))
    if extra := [str(dim) for dim, n in values.sizes.items() if dim not in kept and n > 1]:
        raise PostcastError(f"trace draws one value for each time and site; select one {extra[0]}")
    values = values.dropna("time", how="all").sortby("time").transpose("time", ...)
    if not values.size:
        raise PostcastError("these values are all missing")
    dates = pd.DatetimeIndex(values["time"].values)
    steps = np.diff(dates.values).astype(float)
    steps = np.minimum(steps / np.median(steps), _GAP) if len(steps) else steps
    x, breaks = np.cumsum([0, *steps]), np.flatnonzero(steps >= _GAP) + 1
    levels = np.nanquantile(values.values.reshape(len(x), -1), (0.1, 0.5, 0.9), axis=1)
    broken, (low, middle, high) = (
        np.insert(x, breaks, x[breaks]),
        np.insert(levels, breaks, np.nan, 1),
    )
    ticks = np.linspace(0, len(x) - 1, min(3, len(x))).astype(int)
    with canvas(ax, (8.0, 2.6)) as ax:
        ax.fill_between(broken, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
        ax.plot(broken, middle, color=COLOURS[0], linewidth=1)
        ax.axhline(0, **GUIDE)
        ax.set_xticks(x[ticks], dates[ticks].strftime("%Y-%m-%d"))
        ax.set_ylabel(str(values.name or ""))
    return ax


def _has(model: Model, what: str) -> bool:
    if what == "coefficients":
        return model.coefficient_table() is not None
    return model.method == "mlp" if what == "loss" else hasattr(model, what)


def _fitted(source: Any, name: str | None, what: str) -> tuple[Any, str]:
    """The model that is meant, and its name. It must have `what` the plot of that name draws."""
    if isinstance(source, Model):
        models = {source.method: source}
    elif isinstance(source, Outcome):
        board = source.board
        order = sorted(board.order, key=lambda each: each not in board.contenders)
        models = {each: source.models[each] for each in order if each in source.models}
    else:
        given = type(source).__name__
        raise PostcastError(f"this plot takes a fitted model or the result of compare, not {given}")
    if not models:
        raise PostcastError("this result holds no fitted model; verify fits none")
    if name is not None and name not in models:
        raise PostcastError(f"no fitted model {name!r}; {suggest(name, models)}")
    name = name or next((n for n, model in models.items() if _has(model, what)), next(iter(models)))
    models[name].training  # noqa: B018  (it says so if the model is not fitted)
    if not _has(models[name], what):
        plots = ("coefficients", "importance", "weights", "loss")
        others = " or ".join(f"plot.{other}" for other in plots if _has(models[name], other))
        raise PostcastError(f"{name} has no {what} to draw{f'; try {others}' if others else ''}")
    return models[name], name


def _cases(source: Model | Outcome, data: xr.Dataset | None, times: Any) -> tuple[xr.Dataset, Any]:
    if isinstance(source, Outcome) and data is None:
        data, usual = source.data, source.board.tally.cases["time"]
    elif isinstance(data, xr.Dataset):
        usual = data["time"]
    else:
        raise PostcastError("after the model, give the Dataset whose cases it forecasts")
    return data, np.atleast_1d(usual if times is None else times)


def _ranges(values: xr.DataArray) -> np.ndarray:
    """The 10, 50 and 90 % quantiles over sites, on (level, coefficient, lead)."""
    values = values if "lead" in values.dims else values.expand_dims("lead")
    values = values.transpose("coefficient", "lead", ...)
    table = pd.DataFrame(values.values.reshape(values.shape[0] * values.shape[1], -1))
    return table.quantile([0.1, 0.5, 0.9], axis=1).to_numpy().reshape(3, *values.shape[:2])


def _rows(ax: Axes, names: list[str], ranges: np.ndarray, leads: np.ndarray | None) -> None:
    order = np.zeros(1, int) if leads is None else np.argsort(leads)
    chosen = order[np.unique(np.linspace(0, len(order) - 1, _SHOWN_LEADS).round().astype(int))]
    offsets = 0.18 * (np.arange(len(chosen)) - (len(chosen) - 1) / 2)
    tints = colormaps["viridis"](np.linspace(0.25, 0.8, len(chosen)))
    for lead, offset, tint in zip(chosen, offsets, tints, strict=True):
        (low, middle, high), y = ranges[:, :, lead], np.arange(len(names)) + offset
        label = None if leads is None else lead_name(leads[lead])
        ax.hlines(y, low, high, color=tint)
        ax.plot(middle, y, "o", color=tint, markersize=4, label=label)
        for place in zip(middle, y, strict=True) if len(chosen) == 1 and len(y) <= 12 else ():
            above: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "size": "small"}
            ax.annotate(f"{place[0]:.3g}", place, (0, 4), **above)
    ax.margins(x=0.08)
    ax.axvline(0, **GUIDE)
    if (largest := np.nanmax(np.abs(ranges[:, :, chosen]))) > 10:
        ax.set_xscale("symlog", linthresh=1)
        powers = 10 ** np.arange(0, np.log10(largest) + 1, np.ceil(np.log10(largest) / 3))
        ax.xaxis.set_major_locator(FixedLocator([*-powers, 0, *powers]))
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set_yticks(range(len(names)), [short(name) for name in names], parse_math=False)
    ax.set(xlabel="coefficient", ylim=(len(names) - 0.5, -0.5))
    add_legend(ax, len(chosen) > 1)
