"""Whether the stated uncertainty is the real one: histograms, intervals, spread and error."""

import pandas as pd

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.tallies.summaries import INTERVALS
from postcast.evaluation.page import Block, Details, Picture, Section
from postcast.evaluation.plots.calibration import (
    lacks_pit,
    lacks_ranks,
    pit,
    quantile_reliability,
    rank,
    spread_error,
)
from postcast.evaluation.plots.canvas import lines
from postcast.evaluation.report.look import THIRD, drawn, lined_up


def sections(result: Outcome) -> list[Section]:
    board = result.board
    models = [model for model in board.order if not lacks_pit(result, model)]
    if not models:
        return []
    ends = (
        "Intervals include their ends, so they cover more than they state where many outcomes "
        "equal a bound, as dry days do. Even the full range of a calibrated ensemble of M members "
        "covers only (M − 1)/(M + 1)."
    )
    blocks: list[Block] = [_histograms(result, models), _intervals(board, models), ends]
    blocks.append(Details("Spread, error and quantiles", [_spread_and_error(result, models)]))
    return [Section("Calibration", blocks)]


def _histograms(result: Outcome, models: list[str]) -> Picture:
    plots = {model: pit if lacks_ranks(result, model) else rank for model in models}
    return Picture(
        [drawn(plot, result, model=m, size=(THIRD, 2.2), left=0.6) for m, plot in plots.items()],
        "Rank histograms of ensembles and PIT histograms of distributions, with ties broken at "
        "random. Flat is calibrated; a U means too little spread, a hump too much, a slope a bias.",
    )


def _intervals(board: Scoreboard, models: list[str]) -> pd.DataFrame:
    headings = {f"coverage_{level}": f"in {level} % interval" for level in INTERVALS}
    headings |= {"width_90": "its width", "spread": "spread", "rmse": "RMSE"}
    headings |= {"spread_error_ratio": "spread / RMSE"}
    table = board.values.reindex(index=models, columns=list(headings))
    for level in INTERVALS:
        table[f"coverage_{level}"] = table[f"coverage_{level}"].map(lambda x: f"{100 * x:.1f} %")
    return lined_up(table.rename(columns=headings).rename_axis("model").reset_index())


def _spread_and_error(result: Outcome, models: list[str]) -> Picture:
    board = result.board
    shown = [m for m in models if m != "climatology" or len(models) == 1]
    return Picture(
        [
            drawn(p, result, models=shown, legend=False)
            for p in (spread_error, quantile_reliability)
        ],
        "Error against spread, in groups of about equally many cases: above the diagonal a "
        "forecast is overconfident. Then the quantiles, which on the diagonal can be taken at "
        "their word.",
        lines(board, shown),
    )
