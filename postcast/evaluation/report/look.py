"""How the report lays out its figures and tables. The drawing is that of `postcast.plot`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from postcast.evaluation.page import Block, Details
from postcast.moved import forward

#: Inches across the page, for figures that stand in twos and in threes.
HALF, THIRD = 4.75, 3.15
_OPEN_ROWS = 10

__getattr__ = forward(__name__, "postcast.evaluation.plots.canvas")


def drawn(
    plot: Callable[..., Any],
    *given: Any,
    size: tuple[float, float] = (HALF, 3.1),
    left: float = 0.7,
    right: float = 0.15,
    titled: bool = True,
    **options: Any,
) -> Figure:
    """A figure of `plot(*given, **options)`, within margins in inches.

    Margins are fixed because Matplotlib's own layout takes longer than all the drawing.
    """
    (width, height), fig = size, Figure(figsize=size)
    ax = fig.add_axes((left / width, 0.5 / height, 1 - (left + right) / width, 1 - 0.8 / height))
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    plot(*given, ax=ax, **options)
    # With labels at given places, Matplotlib need not measure the ticks.
    inches = fig.dpi_scale_trans
    ax.xaxis.set_label_coords(0.5, 0, ax.transAxes + ScaledTranslation(0, -0.27, inches))
    ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + ScaledTranslation(0.2 - left, 0, inches))
    title = ax.get_title() if titled else ""
    ax.set_title(title, y=1, fontsize=min(10, 130 * (width - left) / max(1, len(title))))
    return fig


def room_for(names: Any) -> float:
    """The left margin, in inches, of a plot that has these names on its vertical axis."""
    return 0.25 + 0.07 * min(24, max(len(str(name)) for name in names))


def folded(summary: str, table: pd.DataFrame) -> Block:
    """A long table under its summary, and a short one as it is."""
    return Details(summary, [table]) if len(table) > _OPEN_ROWS else table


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
