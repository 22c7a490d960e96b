"""For each threshold: the Brier score, reliability, ROC, economic value, and skill by site."""

from typing import Any

import numpy as np
import pandas as pd

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.page import Block, Details, Picture, Section
from postcast.evaluation.plots.canvas import event_title, lines
from postcast.evaluation.plots.events import brier_by_site, reliability, roc, sharpness, value
from postcast.evaluation.report.look import THIRD, drawn, lined_up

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
_OPEN_EVENTS = 2


def sections(result: Outcome) -> list[Section]:
    board = result.board
    scored = [event for event in board.events if f"brier{event}" in board.values]
    spaced = np.linspace(0, len(scored) - 1, _DRAWN_EVENTS).round()
    return [
        Section(event_title(result, event), _blocks(result, event, i in spaced), i >= _OPEN_EVENTS)
        for i, event in enumerate(scored)
    ]


def _blocks(result: Outcome, event: str, pictured: bool) -> list[Block]:
    board = result.board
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
    if pictured and 0 < rate < 1:
        blocks.append(_diagrams(result, event, models))
        blocks.append(_sharpness_and_sites(result, event, models))
    summary = "As a yes or no, with yes where the probability exceeds one half"
    return [*blocks, Details(summary, [_table(board, event, models, _YES_OR_NO)])]


def _table(board: Scoreboard, event: str, models: list[str], names: dict[str, str]) -> pd.DataFrame:
    table = board.values.reindex(index=models, columns=[f"{name}{event}" for name in names])
    table = table.set_axis(list(names.values()), axis=1).dropna(axis=1, how="all")
    return lined_up(table.rename_axis("model").reset_index())


def _diagrams(result: Outcome, event: str, models: list[str]) -> Picture:
    best = next((model for model in models if model in result.board.contenders), models[0])
    look = {"size": (THIRD, 3.2), "left": 0.6, "titled": False}
    options: dict[str, Any] = {"threshold": event, "models": models, "legend": False, **look}
    figures = [drawn(reliability, result, intervals=best, **options)]
    return Picture(
        figures + [drawn(plot, result, **options) for plot in (roc, value)],
        f"Reliability: reliable probabilities lie on the diagonal, and the bars are the 95 % "
        f"intervals of {best}. ROC: the nearer the top left corner, the better events are told "
        "from non-events. Economic value: for a user who acts at the probability that proved "
        "best; the dotted line is the base rate.",
        lines(result.board, models),
    )


def _sharpness_and_sites(result: Outcome, event: str, models: list[str]) -> Details:
    board = result.board
    shown = [m for m in models if m == "raw"] + [m for m in models if m in board.contenders][:3]
    shown = list(dict.fromkeys(shown)) or models
    look = {"size": (THIRD, 2.8), "titled": False}
    options: dict[str, Any] = {"threshold": event, "models": shown, "legend": False, **look}
    figures = [drawn(sharpness, result, **options)]
    summary, caption = "Sharpness", "Sharp probabilities lie near 0 and 1."
    if (board.by("site", "n") > 0).sum() > 2:
        figures += [drawn(brier_by_site, result, skill=s, **options) for s in (False, True)]
        summary += ", and the Brier score of each site"
        caption += (
            " Each dot is a site. The dotted curve is the score of always forecasting its "
            "frequency: a rare event has a low Brier score even without skill."
        )
    return Details(summary, [Picture(figures, caption, lines(board, shown))])
