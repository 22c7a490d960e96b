"""What the report's figures share: a model's colour, legends, and labels with units."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from postcast.datasets.layout import units_of
from postcast.evaluation.comparison import Comparison
from postcast.evaluation.page import COLOURS, figure
from postcast.evaluation.scoreboard import Scoreboard
from postcast.evaluation.verdict import metric_name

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


def legend(fig: Figure, ax: Axes) -> None:
    """Above the panels. Given explicitly, since Matplotlib skips labels that begin with `_`."""
    drawn = {
        str(each.get_label()): each for each in ax.lines if "_child" not in str(each.get_label())
    }
    fitting = max(1, int(fig.get_figwidth() / (0.55 + 0.065 * max(map(len, drawn)))))
    ncols = math.ceil(len(drawn) / math.ceil(len(drawn) / fitting))
    fig.legend(drawn.values(), drawn, loc="outside upper center", ncols=ncols)


def panels(count: int, height: float, most: int = 4, **shared: Any) -> tuple[Figure, list[Axes]]:
    """`count` axes in even rows."""
    rows = math.ceil(count / most)
    columns = math.ceil(count / rows)
    size = (min(WIDTH, columns * max(WIDTH / most, 3.6)), height * rows)
    fig, grid = figure(rows, columns, size, squeeze=False, **shared)
    for spare in grid.flat[count:]:
        spare.remove()
    return fig, list(grid.flat[:count])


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


def in_units(result: Comparison, text: str) -> str:
    units = units_of(result.data)
    return f"{text} ({units})" if units else text


def ranking_label(result: Comparison) -> str:
    metric = result.board.metric
    if metric == "crps":
        return in_units(result, "CRPS")
    return "Brier score" if metric.startswith("brier") else metric_name(metric)
