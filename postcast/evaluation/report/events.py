"""For each threshold: the Brier score, reliability, ROC, economic value, and skill by site."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.tallies.block import RELIABILITY_BINS
from postcast.evaluation.comparing.verdict import event_name
from postcast.evaluation.page import Block, Picture, Section
from postcast.evaluation.report.look import GUIDE, WIDTH, colour, line, lined_up, lines, sheet
from postcast.evaluation.scores.probability import relative_value

_PROBABILITY = {
    "brier": "Brier",
    "bss": "Brier skill",
    "reliability": "reliability",
    "resolution": "resolution",
    "roc_area": "ROC area",
    "twcrps": "CRPS beyond it",
}
_YES_OR_NO = {
    "hit_rate": "hit rate",
    "false_alarm_rate": "false alarm rate",
    "false_alarm_ratio": "false alarm ratio",
    "accuracy": "accuracy",
    "csi": "CSI",
    "ets": "ETS",
    "hanssen_kuipers": "Hanssen-Kuipers",
    "heidke": "Heidke",
}
_DRAWN_EVENTS = 6
_DRAWN_SITES = 3000
_LEAST_IN_BIN = 5  # cases, for a point of the reliability diagram


def sections(result: Outcome) -> list[Section]:
    board = result.board
    scored = [event for event in board.events if f"brier{event}" in board.values]
    spaced = np.linspace(0, len(scored) - 1, _DRAWN_EVENTS).round()
    return [_section(board, event, i in spaced) for i, event in enumerate(scored)]


def _section(board: Scoreboard, event: str, drawn: bool) -> Section:
    models = [m for m in board.order if not np.isnan(board.values.loc[m, f"brier{event}"])]
    rate, reference = (
        board.score(models[0], f"{m}{event}") for m in ("base_rate", "brier_reference")
    )
    blocks: list[Block] = [
        f"This happened in {round(rate * board.cases):,} of the {board.cases:,} cases "
        f"({100 * rate:.3g} %). Skill is against each site's own frequency of the event, which as "
        f"a forecast has a Brier score of {reference:.4g}.",
        _table(board, event, models, _PROBABILITY),
    ]
    if drawn and 0 < rate < 1:
        blocks.append(_diagrams(board, event, models, rate))
        if (board.by("site", "n") > 0).sum() > 2:
            blocks.append(_by_frequency(board, event, models))
    blocks.append("As a yes or no, with yes where the probability exceeds one half:")
    return Section(
        event_name(event).capitalize(), [*blocks, _table(board, event, models, _YES_OR_NO)]
    )


def _table(board: Scoreboard, event: str, models: list[str], names: dict[str, str]) -> pd.DataFrame:
    table = board.values.reindex(index=models, columns=[f"{name}{event}" for name in names])
    table = table.set_axis(list(names.values()), axis=1).dropna(axis=1, how="all")
    return lined_up(table.rename_axis("model").reset_index())


def _diagrams(board: Scoreboard, event: str, models: list[str], rate: float) -> Picture:
    fig, (reliability, roc, value) = sheet(1, 3, (WIDTH, 3.7), lines(board, models), gaps=(0.65, 0))
    above, below = reliability.get_subplotspec().subgridspec(
        2, 1, height_ratios=[3, 1], hspace=0.12
    )
    reliability.set_subplotspec(above)
    sharpness = fig.add_subplot(below)
    daily, ratios = board.tally.by_day(), np.linspace(0, 1, 201)[1:-1]
    ratios = np.union1d(ratios, np.geomspace(rate / 10, rate, 20))
    for model in models:
        binned, stated, fine = (
            daily(model, f"{t}{event}").sum(0) for t in ("binned", "stated", "roc")
        )
        cases, look = binned[0::2] + binned[1::2], line(board, model)
        full = cases >= min(_LEAST_IN_BIN, cases.max())
        points = stated[full] / cases[full], binned[1::2][full] / cases[full]
        reliability.plot(*points, marker="o", markersize=3.5, **look)
        sharpness.stairs(cases / cases.sum(), np.linspace(0, 1, RELIABILITY_BINS + 1), **look)
        alarms, hits = (np.append(0, c[::-1].cumsum()) / c.sum() for c in (fine[0::2], fine[1::2]))
        roc.plot(alarms, hits, **look)
        best = relative_value(hits[:, None], alarms[:, None], rate, ratios).max(axis=0)
        value.plot(ratios, best, **look)
    for ax in (reliability, roc):
        ax.plot([0, 1], [0, 1], **GUIDE)
    value.axvline(rate, **GUIDE)
    _frame(reliability, "Reliability", "", "observed frequency")
    _frame(roc, "ROC", "false alarm rate", "hit rate")
    _frame(value, "Economic value", "cost / loss", "share of a perfect forecast's value")
    reliability.tick_params(labelbottom=False)
    sharpness.set(xlim=(-0.02, 1.02), xlabel="forecast probability", ylabel="share")
    return Picture(
        fig,
        "Left: reliable probabilities lie on the diagonal; the histogram shows how sharp they are. "
        "Middle: the nearer the top left corner, the better events are told from non-events. "
        "Right: the envelope of the value curves, for a user who acts at the probability that "
        "proved best; the dotted line is the base rate.",
    )


def _frame(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set(title=title, xlabel=x, ylabel=y, xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))


def _by_frequency(board: Scoreboard, event: str, models: list[str]) -> Picture:
    shown = [m for m in models if m == "raw"] + [m for m in models if m in board.contenders][:3]
    frequency, brier, skill = (
        board.by("site", f"{name}{event}") for name in ("base_rate", "brier", "bss")
    )
    sites = np.flatnonzero(board.by("site", "n").values)
    sites = sites[:: -(-len(sites) // _DRAWN_SITES)]
    dots = {"marker": "o", "linestyle": "", "markersize": 5 if len(sites) < 100 else 2}
    shown = list(dict.fromkeys(shown)) or models
    legend = [{**look, **dots, "markersize": 5} for look in lines(board, shown)]
    fig, (left, right) = sheet(1, 2, (WIDTH, 3.0), legend, sharex=True)
    for model in shown:
        x, score, gain = (
            a.sel(model=model).values.ravel()[sites] for a in (frequency, brier, skill)
        )
        look = {"color": colour(board, model), "alpha": 0.7, "markeredgewidth": 0, **dots}
        left.plot(x, score, **look)
        right.plot(x, np.maximum(gain, -1), **look)
    rates = np.linspace(*np.clip(left.get_xlim(), 0, 1))
    left.plot(rates, rates * (1 - rates), **GUIDE)
    right.axhline(0, **GUIDE)
    left.set(xlabel="the site's frequency of the event", ylabel="Brier score", ylim=(0, None))
    right.set(xlabel="the site's frequency of the event", ylabel="Brier skill (cut off at −1)")
    return Picture(
        fig,
        "Each dot is a site. The dotted curve is the score of always forecasting its frequency: a "
        "rare event has a low Brier score even without skill.",
    )
