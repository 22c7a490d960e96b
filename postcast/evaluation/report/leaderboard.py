"""The ranking, the paired tests, and the table of every score."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.resampling import LEAST_DAYS, REPLICATES, Difference
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.verdict import metric_name, p_text
from postcast.evaluation.page import Block, Details, Notice, Picture, Section
from postcast.evaluation.plots.scores import leaderboard
from postcast.evaluation.report.look import HALF, decimals, drawn, fixed, lined_up, room_for
from postcast.evaluation.scores import diebold_mariano

_HEADINGS = {
    "crps": "CRPS",
    "crpss_raw": "CRPS skill over raw",
    "crpss": "CRPS skill over climatology",
    "rpss": "RPSS",
    "log_score": "log score",
    "mae": "MAE",
    "rmse": "RMSE",
    "bias": "bias",
}


def _with_intervals(table: pd.DataFrame, value: str) -> pd.DataFrame:
    """The columns `low` and `high` as one, after `value` and with its decimals."""
    places = decimals(table[value])
    ends = zip(table.pop("low"), table.pop("high"), strict=True)
    spans = [
        f"{fixed(a, places)}\xa0to\xa0{fixed(b, places)}" * (not math.isnan(a)) for a, b in ends
    ]
    table.insert(list(table).index(value) + 1, "95 % interval", spans)
    return lined_up(table)


def outcome(gap: Difference) -> str:
    if math.isnan(gap.p_value):
        return "too few days"
    if not gap.significant:
        return "not significant"
    return "better" if gap.value < 0 else "worse"


def sections(result: Outcome) -> list[Section]:
    board = result.board
    blocks: list[Block] = [Notice(text) for text in (*_doubts(result), *result.notices)]
    blocks += [Notice(result.design) if result.cross_validated else result.design]
    blocks += [_ranking(board), *_cautions(board)]
    if len(board.ranking) > 1:
        blocks.append(_forest(result))
    tests = [_tests(board)] if len(board.ranking) > 1 else []
    if isinstance(method := _method(board), Notice):
        blocks += [*tests, method]
    else:
        blocks.append(Details("The tests, and how intervals are found", [*tests, method]))
    return [Section("Leaderboard", blocks)]


def _doubts(result: Outcome) -> list[str]:
    if result.ignore_doubts:
        return [f"This doubt was set aside by `ignore_doubts`: {doubt}." for doubt in result.doubts]
    warning = "The data look mismatched, so any gain below may only be the repair of that mistake."
    return [warning] if result.doubts else []


def _ranking(board: Scoreboard) -> pd.DataFrame:
    metric = board.metric
    ranked = board.table[board.table["metric"] == metric].set_index("model").reindex(board.order)
    headings = {m: text for m, text in _HEADINGS.items() if m != metric and m in board.values}
    if metric.startswith("brier"):
        headings = {metric.replace("brier", "bss"): "Brier skill", **headings}
    headings = {m: text for m, text in headings.items() if m in board.values}
    values = board.values.loc[board.order]
    columns = {metric_name(metric): ranked["value"], "low": ranked["low"], "high": ranked["high"]}
    table = pd.DataFrame({**columns, **{text: values[m] for m, text in headings.items()}})
    return _with_intervals(table.rename_axis("model").reset_index(), metric_name(metric))


def _cautions(board: Scoreboard) -> list[Block]:
    table = board.table
    broken = table[~np.isfinite(table["value"]) & table["metric"].isin(list(_HEADINGS))]
    notes: list[Block] = []
    for model, metric, value in broken[["model", "metric", "value"]].itertuples(index=False):
        if metric == "log_score" and value == math.inf:
            notes.append(
                f"{model} gave no probability to something that was then observed, "
                "which makes its log score infinite."
            )
        else:
            notes.append(Notice(f"The {metric} of {model} is not finite for some cases."))
    return notes


def _forest(result: Outcome) -> Picture:
    board, ranking = result.board, result.board.ranking
    rival = board.baseline or ranking[0]
    # A far-off reference would squeeze the differences that matter into a few pixels.
    others = [model for model in ranking if model != rival]
    near = [m for m in others if m in board.contenders or ranking.index(m) < ranking.index(rival)]
    look: dict[str, Any] = {"size": (HALF, 0.9 + 0.28 * len(ranking)), "left": room_for(ranking)}
    return Picture(
        [
            drawn(leaderboard, result, models=ranking, **look),
            drawn(leaderboard, result, models=near or others, against=rival, **look),
        ],
        "Scores with 95 % intervals; lower is better. Models share their good and bad days, so the "
        "intervals of two scores may overlap where their paired difference is clear of zero.",
    )


def _tests(board: Scoreboard) -> pd.DataFrame:
    best, baseline = board.ranking[0], board.baseline
    pairs = [(best, model) for model in board.ranking[1:]]
    if baseline not in (None, best):
        others = [m for m in board.ranking[1:] if m in board.contenders and m != baseline]
        pairs += [(model, str(baseline)) for model in others]
    rows, daily = [], board.by("day")
    for model, rival in pairs:
        gap = board.fair_difference(model, rival)
        series = daily.sel(model=model, drop=True), daily.sel(model=rival, drop=True)
        classic = diebold_mariano(*series, board.bootstrap.block, dim="day")["p_value"].item()
        tests = p_text(gap.p_value), outcome(gap), p_text(classic) * board.bootstrap.possible
        rows.append((model, rival, gap.value, gap.low, gap.high, *tests))
    columns = ["model", "against", "difference", "low", "high", "p", "verdict", "Diebold-Mariano p"]
    return _with_intervals(pd.DataFrame(rows, columns=columns), "difference")


def _method(board: Scoreboard) -> Block:
    days = len(board.tally.days)
    if not board.bootstrap.possible:
        return Notice(f"Intervals and tests need {LEAST_DAYS} test days; these data have {days}.")
    return (
        f"Intervals and p-values come from {REPLICATES:,} resamplings of the {days:,} test days in "
        f"blocks of {board.bootstrap.block}, with all sites and leads of a day kept together. The "
        "column p allows for having picked the best of several models; the intervals and the "
        "Diebold-Mariano test are of one pair alone. The MAE is of the median, the "
        "RMSE and bias are of the mean, and the CRPS of a single value is its absolute error."
    )


def all_scores(result: Outcome) -> Section:
    board = result.board
    rows = board.values.loc[board.order].T
    cells = [
        [name, *map(partial(fixed, places=decimals(row)), row)] for name, row in rows.iterrows()
    ]
    table = pd.DataFrame(cells, columns=["metric", *board.order])
    return Section(
        "All scores", ["scores.csv has these with their 95 % intervals.", table], folded=True
    )
