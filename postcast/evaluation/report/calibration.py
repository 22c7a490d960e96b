"""Whether the stated uncertainty is the real one: histograms, intervals, spread and error."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.tallies.scan import rank_count
from postcast.evaluation.comparing.tallies.summaries import INTERVALS
from postcast.evaluation.page import Block, Picture, Section
from postcast.evaluation.report.look import (
    GUIDE,
    WIDTH,
    colour,
    in_units,
    line,
    lined_up,
    lines,
    sheet,
)

_SPREAD_GROUPS = 8


def sections(result: Outcome) -> list[Section]:
    board = result.board
    models = [model for model in board.order if ("all", model, "pit") in board.tally.sums]
    if not models:
        return []
    blocks: list[Block] = [_histograms(result, models), _intervals(board, models)]
    blocks += [
        "Intervals include their ends, so they cover more than they state where many outcomes "
        "equal a bound, as dry days do. Even the full range of a calibrated ensemble of M members "
        "covers only (M − 1)/(M + 1)."
    ]
    return [Section("Calibration", [*blocks, _spread_and_error(result, models)])]


def _histograms(result: Outcome, models: list[str]) -> Picture:
    board = result.board
    rows = math.ceil(len(models) / 4)
    columns = math.ceil(len(models) / rows)
    fig, axes = sheet(rows, columns, (min(WIDTH, 0.6 + 3 * columns), 2.2 * rows), gaps=(0.45, 0.75))
    for spare in axes[len(models) :]:
        spare.remove()
    for ax, model in zip(axes, models, strict=False):
        counts = board.tally.whole(model, "pit")
        bins, density = len(counts), counts / counts.mean()
        forecast = result.forecasts.get(model)
        ranks = forecast is not None and rank_count(forecast) == bins
        edges = np.arange(bins + 1) + 0.5 if ranks else np.linspace(0, 1, bins + 1)
        ax.stairs(density, edges, fill=True, color=colour(board, model), alpha=0.75)
        ax.axhline(1, **GUIDE)
        ax.set(title=model, xlabel="rank of the observation" if ranks else "PIT")
        ax.set(xlim=edges[[0, -1]], ylim=(0, max(2, 1.05 * density.max())))
        ax.locator_params(axis="x", nbins=4, integer=ranks)
        ax.locator_params(axis="y", nbins=4)
    axes[0].set_ylabel("relative frequency")
    return Picture(
        fig,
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
    fig, (ax, levels) = sheet(1, 2, (WIDTH, 3.4), lines(board, shown))
    top = max(_spread_curve(ax, board, model) for model in shown) * 1.08 or 1.0
    for model in shown:
        below = np.append(0, board.tally.whole(model, "pit").cumsum())
        levels.plot(np.linspace(0, 1, len(below)), below / below[-1], **line(board, model))
    levels.plot([0, 1], [0, 1], **GUIDE)
    levels.set(
        xlabel="level of the quantile", ylabel="share observed below it", xlim=(0, 1), ylim=(0, 1)
    )
    ax.plot([0, top], [0, top], **GUIDE)
    ax.set(xlabel=in_units(result, "spread"), ylabel=in_units(result, "RMSE of the mean"))
    ax.set(xlim=(0, top), ylim=(0, top))
    return Picture(
        fig,
        "Left: error against spread, in groups of about equally many cases; above the diagonal a "
        "forecast is overconfident. Right: on the diagonal, quantiles can be taken at their word.",
    )


def _spread_curve(ax: Axes, board: Scoreboard, model: str) -> float:
    sums = board.tally.whole(model, "spread")
    middle = (sums[0].cumsum() - sums[0] / 2) / max(1, sums[0].sum())
    group = np.minimum(middle * _SPREAD_GROUPS, _SPREAD_GROUPS - 1).astype(int)
    count, *squares = (np.bincount(group, values) for values in sums)
    spread, error = (np.sqrt(total[count > 0] / count[count > 0]) for total in squares)
    ax.plot(spread, error, marker="o", markersize=4, **line(board, model))
    return float(max(spread.max(initial=0), error.max(initial=0)))
