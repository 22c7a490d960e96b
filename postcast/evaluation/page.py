"""Self-contained HTML pages made of sections of text, tables and figures."""

import base64
import html
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, TypeAlias

import matplotlib as mpl
import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogFormatterMathtext

from postcast.files import PathLike, write_text

# Okabe and Ito's colours, which stay apart for colour-blind readers, then darker ones.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#117733", "#999933", "#661100", "#44AA99"),
)
_STYLE: Any = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # a station or a model may have $ in its name
}


def figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.0, 3.6), **subplots: Any
) -> tuple[Figure, Any]:
    """A figure of `size` inches and its axes, as `pyplot.subplots` gives, without a window."""
    fig = Figure(figsize=size, layout="constrained")
    return fig, fig.subplots(rows, columns, **subplots)


def style() -> Any:
    """The house style. Use it as `@style()` on a function that draws, or in a `with`."""
    return mpl.rc_context(_STYLE)


@dataclass(frozen=True)
class Picture:
    """Several figures stand side by side, or on a phone one below the other.

    `key` is their legend: the `color`, `linestyle` and `label` of each line.
    """

    figure: Figure | Sequence[Figure]
    caption: str
    key: Sequence[Mapping[str, Any]] = ()

    @property
    def figures(self) -> Sequence[Figure]:
        return [self.figure] if isinstance(self.figure, Figure) else self.figure


@dataclass(frozen=True)
class Notice:
    """Text that the reader must not miss."""

    text: str


@dataclass(frozen=True)
class Details:
    """Blocks that stay folded under their `summary` until the reader opens them."""

    summary: str
    blocks: Sequence["Block"]


Block: TypeAlias = str | Notice | Picture | Details | pd.DataFrame


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, notices, pictures and tables (shown without their index).

    A `folded` section shows its heading alone until it is opened, unless it holds a notice.
    """

    title: str
    blocks: Sequence[Block]
    folded: bool = False

    @property
    def closed(self) -> bool:
        return self.folded and not any(isinstance(block, Notice) for block in self.blocks)


def templates(*packages: str) -> Environment:
    """Jinja with escaping on. The templates of `packages` may extend `page.html`."""
    loaders = [PackageLoader(package) for package in (*packages, "postcast.evaluation")]
    environment = Environment(loader=ChoiceLoader(loaders), autoescape=True)
    environment.filters.update(
        png=_png, cell=_cell, prose=_prose, kind=lambda block: type(block).__name__
    )
    return environment


def write_page(title: str, headline: str, sections: Sequence[Section], path: PathLike) -> None:
    """Write a page that opens with the `headline` sentence and loads nothing from elsewhere."""
    page = templates().get_template("page.html")
    write_text(page.render(title=title, headline=headline, sections=sections), path)


def _plain_log_labels(fig: Figure) -> None:
    """Log axes label their ticks in mathtext, which the house style would show unparsed."""
    for axis in (axis for ax in fig.axes for axis in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
            axis.set_major_formatter("{x:g}")
        if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
            axis.set_minor_formatter(LogFormatter(labelOnlyBase=False))


def _png(fig: Figure) -> str:
    _plain_log_labels(fig)
    image = io.BytesIO()
    with style():
        fig.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()


def _prose(text: str) -> str:
    """Escaped text, in which `keys` are set as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", html.escape(text, quote=False))


def _cell(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, Real):
        return "" if value is None else str(value)
    if isinstance(value, Integral):
        return f"{value:,}"
    if math.isnan(value):
        return ""
    return f"{value:,.0f}" if abs(float(value)) >= 1000 else f"{value:.4g}"
