"""What every plot shares: its axes, each model's colour, and labels with units."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes

from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.cases.thresholds import Threshold
from postcast.datasets.cases.units import conversion
from postcast.errors import PostcastError
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.page import COLOURS

GUIDE: dict[str, Any] = {"color": "#1c2530", "linewidth": 0.8, "linestyle": ":", "zorder": 3}
_REFERENCES = {
    "raw": ("#1c2530", "-"),
    "climatology": ("#8a94a0", "--"),
    "persistence": ("#b9a27c", "-."),
}
_SYMBOLS = {"degC": "°C", "degF": "°F", "degree": "°", "m s-1": "m/s", "W m-2": "W/m²", "1": ""}
_METRICS = {
    **{name: name.upper() for name in ("crps", "rps", "rpss", "mae", "rmse", "mse", "leps")},
    **{"crpss": "CRPS skill", "crpss_raw": "CRPS skill over raw", "twcrps": "CRPS beyond"},
    **{"brier": "Brier score", "bss": "Brier skill", "roc_area": "ROC area"},
}
_IN_UNITS = ("crps", "mae", "rmse", "bias", "spread", "pinball")


@contextmanager
def canvas(ax: Axes | None, size: tuple[float, float] = (6.4, 3.8)) -> Iterator[Axes]:
    """`ax`, or new axes that pyplot shows. Text drawn on them is never read as a formula."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    elif not isinstance(ax, Axes):
        raise PostcastError(f"`ax` is one Matplotlib Axes, not {type(ax).__name__}; pick one")
    with mpl.rc_context({"text.parse_math": False}):
        yield ax
    # These were made with the axes, and so before the setting above.
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
        text.set_parse_math(False)


def add_legend(ax: Axes, wanted: bool, place: Any = "best", columns: int = 1) -> None:
    if wanted and ax.get_legend_handles_labels()[0]:
        compact = {"handlelength": 1.2, "columnspacing": 1.0} if columns > 1 else {}
        ax.legend(loc=place, ncols=columns, fontsize="small", edgecolor="none", **compact)


def line(board: Scoreboard, model: str) -> dict[str, Any]:
    """References are muted, and each model keeps its colour from plot to plot."""
    if model in _REFERENCES:
        colour, dashes = _REFERENCES[model]
    else:
        at = [name for name in board.models if name not in _REFERENCES].index(model)
        colour, dashes = COLOURS[at % len(COLOURS)], ("-", "--", ":")[at // len(COLOURS) % 3]
    return {"color": colour, "linestyle": dashes, "label": model}


def lines(board: Scoreboard, models: Sequence[str]) -> list[dict[str, Any]]:
    return [line(board, model) for model in models]


def colour(board: Scoreboard, model: str) -> str:
    return line(board, model)["color"]


def symbol(units: str | None) -> str:
    """Units as people write them: °C for any spelling of `degC`."""
    if not units:
        return ""
    if units.startswith("sqrt("):
        return f"√{symbol(units[5:-1])}" if units[5:-1].isalpha() else f"√({symbol(units[5:-1])})"
    for spelling, written in _SYMBOLS.items():
        try:
            if conversion(units, spelling) == (1, 0) and (written or units == "1"):
                return written
        except PostcastError:
            continue
    return units


def with_units(text: str, units: str | None) -> str:
    return f"{text} ({written})" if (written := symbol(units)) else text


def in_units(result: Outcome, text: str) -> str:
    return with_units(text, target(result.data).units)


def quantity_label(quantity: Quantity) -> str:
    """Such as "wind speed (m/s)"."""
    named = quantity.kind not in (None, "other")
    return with_units(str(quantity.kind).replace("_", " ") if named else "value", quantity.units)


def event_title(result: Outcome, label: str) -> str:
    """Such as "At or below 0 °C"."""
    if "edge" in label:
        return f"Above each site's edge {label.removeprefix('>edge')}"
    units = symbol(target(result.data).in_own_units().units)
    words = Threshold.parse(label).in_words(units)
    words = words.replace(" °", "°") if units == "°" else words
    return words[0].upper() + words[1:]


def metric_label(result: Outcome, metric: str | None = None) -> str:
    """Such as "CRPS (mm)" or "Brier score, above 1 mm"."""
    metric = metric or result.board.metric
    event = next((e for e in result.board.events if metric.endswith(e)), "")
    plain = metric.removesuffix(event)
    name = _METRICS.get(plain, plain.replace("_", " "))
    if event:
        title = event_title(result, event)
        return f"{name}, {title[0].lower()}{title[1:]}"
    return in_units(result, name) if plain in _IN_UNITS or plain.startswith("width_") else name
