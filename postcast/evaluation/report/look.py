"""What the report's figures share: a model's colour, legends, and labels with units."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from postcast.datasets.cases.layout import units_of
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.verdict import metric_name
from postcast.evaluation.page import COLOURS

GUIDE: dict[str, Any] = {"color": "#1c2530", "linewidth": 0.8, "linestyle": ":", "zorder": 3}
WIDTH = 9.4  # inches: the page's width
_REFERENCES = {
    "raw": ("#1c2530", "-"),
    "climatology": ("#8a94a0", "--"),
    "persistence": ("#b9a27c", "-."),
}


def line(board: Scoreboard, model: str) -> dict[str, Any]:
    """References are muted, and each model keeps its colour through the report."""
    if model in _REFERENCES:
        colour, dashes = _REFERENCES[model]
    else:
        at = [name for name in board.models if name not in _REFERENCES].index(model)
        colour, dashes = COLOURS[at % len(COLOURS)], ("-", "--", ":")[at // len(COLOURS) % 3]
    return {"color": colour, "linestyle": dashes, "label": model}


def colour(board: Scoreboard, model: str) -> str:
    return line(board, model)["color"]


def sheet(
    rows: int,
    columns: int,
    size: tuple[float, float],
    legend: Sequence[dict[str, Any]] = (),
    left: float = 0.75,
    gaps: tuple[float, float] = (0.75, 0.7),
    **subplots: Any,
) -> tuple[Figure, np.ndarray]:
    """Axes within margins in inches, under a legend of these `line`s.

    Margins are fixed because Matplotlib's own layout takes longer than all the drawing.
    """
    longest = max((len(look["label"]) for look in legend), default=0)
    tiers = math.ceil(len(legend) / max(1, int(size[0] / (0.6 + 0.07 * longest))))
    top, bottom, right = 0.28 + 0.2 * tiers, 0.48, 0.15
    width, height = size[0], size[1] + 0.2 * tiers
    margins = {
        "left": left / width,
        "right": 1 - right / width,
        "bottom": bottom / height,
        "top": 1 - top / height,
        "wspace": gaps[0] * columns / (width - left - right - gaps[0] * (columns - 1)),
        "hspace": gaps[1] * rows / (height - top - bottom - gaps[1] * (rows - 1)),
    }
    fig = Figure(figsize=(width, height))
    axes = fig.subplots(rows, columns, squeeze=False, gridspec_kw=margins, **subplots)
    for ax in axes.flat:
        ax.locator_params(nbins=6)
    if legend:
        handles, labels = (
            [Line2D([], [], **look) for look in legend],
            [look["label"] for look in legend],
        )
        fig.legend(
            handles,
            labels,
            loc="upper center",
            ncols=math.ceil(len(legend) / tiers),
            borderaxespad=0,
        )
    return fig, axes.ravel()


def lines(board: Scoreboard, models: Sequence[str]) -> list[dict[str, Any]]:
    return [line(board, model) for model in models]


def decimals(values: Any) -> int:
    """Places that show a typical one of `values` to four digits."""
    sizes = np.abs(np.asarray(values, float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 1e-12)]
    if not len(sizes):
        return 0
    typical = max(np.median(sizes), sizes.max() / 10)
    return int(np.clip(3 - np.floor(np.log10(typical)), 0, 14))


def fixed(value: float, places: int) -> str:
    return "" if math.isnan(value) else f"{value:z,.{places}f}".replace("-", "−")


def lined_up(table: pd.DataFrame, together: bool = False) -> pd.DataFrame:
    """Floats as text with the same decimals down each column, or `together` in all of them."""
    floats = [i for i, dtype in enumerate(table.dtypes) if dtype.kind == "f"]
    table = table.copy()
    shared = decimals(table.iloc[:, floats])
    for i in floats:
        places = shared if together else decimals(table.iloc[:, i])
        table.isetitem(i, [fixed(value, places) for value in table.iloc[:, i]])
    return table


def in_units(result: Outcome, text: str) -> str:
    units = units_of(result.data)
    return f"{text} ({units})" if units else text


def ranking_label(result: Outcome) -> str:
    metric = result.board.metric
    if metric == "crps":
        return in_units(result, "CRPS")
    return "Brier score" if metric.startswith("brier") else metric_name(metric)
