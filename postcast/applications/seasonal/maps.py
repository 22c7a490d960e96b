"""Maps of a seasonal forecast's probabilities, and of its cross-validated skill."""

import calendar
import textwrap
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from postcast.applications.seasonal.skill import verdict
from postcast.errors import PostcastError
from postcast.evaluation.page import figure, style
from postcast.evaluation.plots.maps import site_map
from postcast.files import replacing

_TERCILES = ("below normal", "near normal", "above normal")
_MOST_PERIODS = 12
_MONTHS = {"month": 1, "season": 3, "year": 12}


def category_names(count: int) -> list[str]:
    return list(_TERCILES) if count == 3 else [f"category {n + 1}" for n in range(count)]


def period_name(last_month: int, period: str) -> str:
    """Such as `Dec–Feb`."""
    first, last = (calendar.month_abbr[(last_month - n) % 12 + 1] for n in (_MONTHS[period], 1))
    return last if first == last else f"{first}–{last}"


def dated_name(time: xr.DataArray, period: str) -> str:
    """Such as `Dec–Feb 2002`, by the year in which it ends."""
    return f"{period_name(int(time.dt.month), period)} {int(time.dt.year)}"


def _skill_map(ax: Axes, scores: xr.Dataset, name: str) -> None:
    site_map(ax, scores[name], "", centre=0)
    ax.set_title({"rpss": "RPSS against climatology", "correlation": "correlation"}[name])


@style()
def skill_maps(scores: xr.Dataset) -> Figure:
    """Of one period."""
    fig, axes = figure(1, 2, (9.5, 3.6))
    for ax, name in zip(axes, ("rpss", "correlation"), strict=True):
        _skill_map(ax, scores, name)
    return fig


@style()
def forecast_maps(forecast: xr.Dataset, period: str) -> Figure:
    """For each period, each category's probability, and the skill that the hindcast had."""
    names, times = category_names(forecast.sizes["category"]), forecast["time"]
    rows = (len(names) + 2) // 2
    fig = Figure(figsize=(9.5, (0.6 + 3.3 * rows) * times.size), layout="constrained")
    for part, time in zip(fig.subfigures(times.size, squeeze=False).flat, times, strict=True):
        own, axes = forecast.sel(time=time), list(part.subplots(rows, 2, squeeze=False).flat)
        for name, category in zip(names, forecast["category"].values, strict=True):
            percent = 100 * own["probability"].sel(category=category)
            site_map(
                ax := axes.pop(0),
                percent,
                "probability (%)",
                cmap="YlGnBu",
                vmin=0,
                vmax=100,
                extend="neither",
            )
            ax.set_title(name)
        title = dated_name(time, period)
        if "rpss" in own:
            _skill_map(axes.pop(0), own, "rpss")
            title += "\n" + textwrap.fill(verdict(own), 110)
        for ax in axes:
            ax.remove()
        part.suptitle(title)
    return fig


@style()
def write_forecast_maps(forecast: xr.Dataset, period: str, path: Path) -> None:
    if forecast.sizes["time"] > _MOST_PERIODS:
        raise PostcastError(
            f"{forecast.sizes['time']} periods are too many for one map; choose fewer with --from"
        )
    with replacing(path) as temporary:
        forecast_maps(forecast, period).savefig(temporary, format=path.suffix[1:].lower(), dpi=110)
