"""The pictures of the TAF report."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from postcast.applications.taf.categories import CategoryTable
from postcast.applications.taf.timelines import label
from postcast.evaluation.page import COLOURS, figure, style

_MOST_TICKS = 8
_GREY = "#8a94a0"


@style()
def against_targets(summary: pd.DataFrame) -> Figure:
    fig, ax = figure(size=(6.0, 0.9 + 0.4 * len(summary)))
    rows = np.arange(len(summary))
    ax.barh(rows - 0.18, 100 * summary["accuracy"], 0.36, color=COLOURS[0], label="TAF")
    ax.barh(rows + 0.18, 100 * summary["persistence"], 0.36, color=_GREY, label="persistence")
    ax.vlines(100 * summary["target"], rows - 0.45, rows + 0.45, COLOURS[1], label="target")
    ax.set_yticks(rows, summary["element"].map(label))
    ax.set(xlim=(0, 100), xlabel="cases right (%)")
    ax.invert_yaxis()
    fig.legend(loc="outside upper right", ncols=3)
    return fig


@style()
def along(summary: pd.DataFrame, by: str, order: Sequence[str]) -> Figure:
    """One panel an element: accuracy and persistence along months or leads."""
    parts = list(summary.groupby("element", sort=False))
    columns = 2  # more would be unreadable on a phone
    rows = math.ceil(len(parts) / columns)
    fig, axes = figure(rows, columns, (6.0, 0.5 + 2.0 * rows), sharey=True, squeeze=False)
    places = np.arange(len(order))
    step = math.ceil(len(order) / _MOST_TICKS)
    for ax, (element, part) in zip(axes.flat, parts, strict=False):
        scores = part.astype({by: str}).set_index(by).reindex(order)
        ax.plot(places, 100 * scores["accuracy"], "o-", ms=3, color=COLOURS[0], label="TAF")
        ax.plot(places, 100 * scores["persistence"], "o-", ms=3, color=_GREY, label="persistence")
        ax.axhline(100 * part["target"].iloc[0], color=COLOURS[1], lw=1, label="target")
        ax.set_xticks(places[::step], order[::step], rotation=45, ha="right")
        ax.set(title=label(str(element)), ylim=(-3, 103))
    for ax in axes.flat[len(parts) :]:
        ax.remove()
    fig.supylabel("cases right (%)", fontsize=9)
    fig.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return fig


@style()
def category_counts(tables: Sequence[CategoryTable]) -> Figure:
    """The tables of one quantity, with the hours written in their cells."""
    fig, axes = figure(len(tables), 1, (5.2, 4.0 * len(tables)), squeeze=False)
    for ax, table in zip(axes.flat, tables, strict=True):
        counts, places = table.counts, range(len(table.labels))
        shade = LogNorm(1, 1 + 100 * counts.max())
        ax.imshow(np.ma.masked_equal(counts, 0), cmap="Blues", norm=shade, aspect="auto")
        for (row, column), hours in np.ndenumerate(counts):
            weight = "bold" if row == column else "normal"
            ax.text(column, row, f"{hours:,}", ha="center", va="center", size=7.5, weight=weight)
        ax.set_xticks(places, table.labels, rotation=45, ha="right")
        ax.set_yticks(places, table.labels)
        ax.set(title=f"{table.extreme} {table.quantity}", xlabel="observed", ylabel="forecast")
    return fig


@style()
def categories_along_lead(scores: pd.DataFrame) -> Figure:
    """One panel for each table of one airport."""
    parts = list(scores.groupby(["quantity", "extreme"], sort=False))
    rows = len(parts) // 2
    fig, axes = figure(rows, 2, (6.0, 0.6 + 2.2 * rows), sharey=True, squeeze=False)
    for ax, ((quantity, extreme), part) in zip(axes.flat, parts, strict=True):
        places = np.arange(len(part))
        ax.plot(places, part["gerrity"], "o-", ms=3, color=COLOURS[0], label="TAF")
        ax.vlines(places, part["gerrity_low"], part["gerrity_high"], COLOURS[0], lw=1)
        ax.plot(places, part["persistence_gerrity"], "o-", ms=3, color=_GREY, label="persistence")
        ax.axhline(0, color=_GREY, lw=0.5)
        ax.set_xticks(places, part["lead"], rotation=45, ha="right")
        ax.set(title=f"{extreme} {quantity}")
    fig.supylabel("Gerrity score", fontsize=9)
    fig.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return fig
