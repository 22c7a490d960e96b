"""Figures of a wave calibration: QQ, the compass, probability paper and maps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from postcast.evaluation.page import COLOURS, figure, style
from postcast.evaluation.plots.maps import site_map
from postcast.models.directional_qq.power_law import Calibration
from postcast.models.directional_qq.regimes import Regimes, regime_quantiles
from postcast.models.directional_qq.sectors import (
    LEVELS,
    Quantiles,
    centres,
    gumbel_variate,
    supported,
)

_DOTS = 4000
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW", "N")


@style()
def qq_plot(
    raw: np.ndarray, calibrated: np.ndarray, observed: np.ndarray, units: str = "m"
) -> Figure:
    """The cases and their quantiles against the instruments', before and after."""
    fig, axes = figure(1, 2, (7.0, 3.7), sharex=True, sharey=True)
    levels = np.r_[0.01, 0.05, LEVELS[supported(np.array(len(observed)))]]
    shown, quantiles = slice(None, None, 1 + len(observed) // _DOTS), np.quantile(observed, levels)
    for ax, values, title in zip(axes, (raw, calibrated), ("Raw", "Calibrated"), strict=True):
        ax.plot(observed[shown], values[shown], ".", ms=2, color="#aab2bd", label="cases")
        ax.plot(
            quantiles, np.quantile(values, levels), "o", ms=4, color=COLOURS[0], label="quantiles"
        )
        ax.axline((quantiles[0], quantiles[0]), slope=1, color="black", lw=0.8)
        ax.set(title=title, xlabel=f"observed ({units})" if units else "observed")
    limits = (*axes[0].get_xlim(), *axes[0].get_ylim())
    axes[0].set(xlim=(min(limits), max(limits)), ylim=(min(limits), max(limits)))
    axes[0].set_ylabel(f"modelled ({units})" if units else "modelled")
    axes[0].legend(loc="lower right")
    return fig


@style()
def compass_plot(law: Calibration, cases: np.ndarray, heights: Sequence[float]) -> Figure:
    """b, c and the correction of some `heights` by direction, for one node; `cases` by sector."""
    fig, axes = figure(1, 3, (9.0, 3.9), subplot_kw={"projection": "polar"})
    degrees = np.arange(361.0)
    angle = np.radians(degrees)
    (b, c), plain = law.directional.at(degrees), law.plain.at(degrees)
    for ax, name, values, free in zip(axes, "bc", (b, c), plain, strict=False):
        ax.plot(angle, values[0], color=COLOURS[0], label="by direction")
        ax.plot(angle, free[0], "--", color="#5a6675", lw=1, label="direction-free")
        ax.set_title(f"{name}(θ)", pad=14)
    for colour, height in zip(COLOURS[1:], heights, strict=False):
        axes[2].plot(angle, b[0] * height ** (c[0] - 1), color=colour, label=f"at {height:.2g}")
    axes[2].set_title("calibrated ÷ raw", pad=14)
    for ax in axes:
        drawn = np.concatenate([line.get_ydata() for line in ax.lines])
        span = max(np.ptp(drawn), 0.1)
        low, high = drawn.min() - span, drawn.max() + 0.1 * span
        bars = 0.8 * span * cases / max(cases.max(), 1)
        width = 2 * np.pi / len(cases)
        ax.bar(np.radians(centres(len(cases))), bars, width, low, color="#c9cfd6", label="cases")
        ax.set(theta_zero_location="N", theta_direction=-1, ylim=(low, high))
        ax.set_xticks(np.radians(np.arange(0, 360, 45)), _POINTS[:-1])
        ticks = MaxNLocator(4).tick_values(low + 0.3 * span, high)
        ax.set_yticks(ticks[(ticks > low) & (ticks < high)])
        ax.tick_params(axis="y", labelsize=7)
    labelled = [*axes[0].lines, *axes[2].lines, axes[0].containers[0]]
    fig.legend(handles=labelled, loc="outside lower center", ncols=len(labelled))
    return fig


@style()
def probability_paper(
    quantiles: Quantiles, fits: Mapping[str, Regimes], node: int, label: str
) -> Figure:
    """The two busiest sectors of a node that do not overlap, with each family, on Gumbel paper."""
    count = quantiles.count[node]
    busiest, sectors = int(count.argmax()), len(count)
    apart = np.abs((np.arange(sectors) - busiest + sectors // 2) % sectors - sectors // 2)
    other = int((count * (apart >= max(2, sectors // 8))).argmax())
    chosen = [s for s in dict.fromkeys([busiest, other]) if np.isfinite(fits["gev"].rms[node, s])]
    fig, axes = figure(1, len(chosen), (3.9 * len(chosen), 3.4), squeeze=False)
    ticks = np.array([0.15, 0.5, 0.9, 0.99, 0.999, 0.9999])
    for ax, sector in zip(axes[0], chosen, strict=True):
        values = quantiles.values[node, sector]
        kept, at = np.isfinite(values), (node, sector)
        variate = gumbel_variate(LEVELS[kept])
        for family, fit in fits.items():
            curve = regime_quantiles(family, fit.loc[at], fit.scale[at], fit.shape[at])
            ax.plot(variate, curve[kept], lw=1.2, label=f"{family}, RMS {fit.rms[at]:.2g}")
        ax.plot(variate, values[kept], "o", ms=3, color="black")
        shown = ticks[ticks <= LEVELS[kept][-1]]
        ax.set_xticks(gumbel_variate(shown), [f"{100 * p:g}" for p in shown])
        where = f"From {centres(sectors)[sector]:g}°" if sectors > 1 else "All directions"
        ax.set(title=f"{where}, {count[sector]:,} cases", ylabel=label)
        ax.set_xlabel("probability of not exceeding (%)")
        ax.legend(fontsize=8)
    return fig


@style()
def maps_plot(
    fields: Mapping[str, xr.DataArray],
    centre: float | None = None,
    marks: tuple[np.ndarray, np.ndarray] | None = None,
    **colours: Any,
) -> Figure:
    """Maps in two columns, with dots at the longitudes and latitudes `marks`."""
    rows = (len(fields) + 1) // 2
    fig, axes = figure(rows, 2, (8.5, 3.0 * rows), squeeze=False)
    for ax, (title, values) in zip(axes.ravel(), fields.items(), strict=True):
        if centre is not None:  # an even field must not show its rounding errors as a pattern
            reach = max(float(abs(values - centre).max()), 0.02)
            colours |= {"vmin": centre - reach, "vmax": centre + reach, "extend": "neither"}
        site_map(ax, values, "", centre, **colours)
        if marks:
            _mark(ax, *marks)
        ax.set_title(title)
    return fig


@style()
def support_plot(
    support: xr.DataArray, marks: tuple[np.ndarray, np.ndarray], gain: xr.DataArray | None = None
) -> Figure:
    """The support from 0 to 1 with the instruments at `marks`, and left-out nodes' `gain` in %."""
    size = (4.6, 3.6) if gain is None else (8.5, 3.6)
    fig, axes = figure(1, 1 if gain is None else 2, size, squeeze=False)
    site_map(axes[0, 0], support, "", vmin=0, vmax=1, cmap="YlGn", extend="neither")
    _mark(axes[0, 0], *marks)
    axes[0, 0].set_title("support")
    if gain is not None:
        reach = max(float(abs(gain).quantile(0.98)), 1)
        site_map(axes[0, 1], gain, "", centre=0, vmin=-reach, vmax=reach)
        _mark(axes[0, 1], *marks)
        axes[0, 1].set_title("gain when left out (%)")
    return fig


def _mark(ax: Axes, lon: np.ndarray, lat: np.ndarray) -> None:
    west = ax.get_xlim()[0]
    ax.plot((lon - west) % 360 + west, lat, "o", ms=3, color="black", mec="white", mew=0.5)


@style()
def modes_plot(
    name: str, mean: xr.DataArray, spatial: xr.DataArray, directional: np.ndarray, share: np.ndarray
) -> Figure:
    """One GEV parameter: its directional mean, and its first two modes in space and direction."""
    fig, axes = figure(2, 2, (8.5, 5.8))
    site_map(axes[0, 0], mean, "")
    axes[0, 0].set_title(f"{name}: mean over directions")
    degrees = np.linspace(0, 360, directional.shape[1] + 1)
    for i, ax in enumerate(axes[1]):
        site_map(ax, spatial.isel(mode=i), "", centre=0)
        ax.set_title(f"mode {i + 1}: {share[i]:.0%} of the variance")
        axes[0, 1].plot(degrees, np.r_[directional[i], directional[i, 0]], label=f"mode {i + 1}")
    axes[0, 1].set_xticks(np.arange(0, 361, 45), _POINTS)
    axes[0, 1].set_title("amplitude by direction")
    axes[0, 1].legend()
    return fig
