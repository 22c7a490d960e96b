"""The ranking score by lead, hour, season and month."""

from calendar import month_name

import numpy as np
import pandas as pd

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.verdict import lead_name
from postcast.evaluation.page import Block, Details, Notice, Picture, Section
from postcast.evaluation.plots.canvas import lines, metric_label
from postcast.evaluation.plots.scores import by_hour, by_lead, by_month
from postcast.evaluation.report.leaderboard import outcome
from postcast.evaluation.report.look import drawn, folded, lined_up
from postcast.moved import forward

__getattr__ = forward(__name__, "postcast.evaluation.plots.one_site")


def sections(result: Outcome) -> list[Section]:
    return [*_by_lead(result), *_by_hour(result), *_by_season(result)]


def duel(board: Scoreboard) -> tuple[str, str | None]:
    """The best model, and what it has to beat."""
    best = board.champion
    rivals = (m for m in (board.baseline, *board.ranking) if m not in (None, best))
    return best, next(rivals, None)


def table_by(board: Scoreboard, group: str, rows: np.ndarray, labels: list[str]) -> pd.DataFrame:
    """Every ranked model's score in the groups at these flat positions."""
    scores = board.by(group).sel(model=board.ranking).values.reshape(len(board.ranking), -1)
    table = pd.DataFrame(scores.T[rows], columns=board.ranking)
    table.insert(0, "cases", board.by(group, "n").values.ravel()[rows], allow_duplicates=True)
    table.insert(0, group, labels, allow_duplicates=True)
    return lined_up(table, together=True)


def _by_lead(result: Outcome) -> list[Section]:
    board = result.board
    used = np.flatnonzero(board.by("lead", "n").values)
    if len(used) < 2:
        return []
    used = used[np.argsort(board.leads[used])]
    table = table_by(board, "lead", used, [lead_name(lead) for lead in board.leads[used]])
    (best, rival), name = duel(board), metric_label(result)
    figures = [drawn(by_lead, result, models=board.ranking, legend=False)]
    caption, notices = f"{name} by lead.", []
    if rival:
        gaps = [board.difference(best, rival, lead=int(i)) for i in used]
        shown = [best, *(m for m in board.ranking if m in board.contenders and m != best)]
        figures.append(drawn(by_lead, result, models=shown, against=rival, legend=False))
        table[f"{best} against {rival}"] = [outcome(gap) for gap in gaps]
        caption += f" Below zero a model beats {rival}; the band is the 95 % interval of {best}."
        if weak := [board.leads[i] for i, g in zip(used, gaps, strict=True) if g.value >= 0]:
            leads = ", ".join(map(lead_name, weak))
            notices.append(Notice(f"{best} does not beat {rival} at {leads}."))
    picture = Picture(figures, caption, lines(board, board.ranking))
    return [Section("By lead", [*notices, picture, folded(f"{name} at each lead", table)])]


def _by_hour(result: Outcome) -> list[Section]:
    board, name = result.board, metric_label(result)
    cases = board.by("hour", "n")
    if len(used := np.flatnonzero(cases.values)) < 2:
        return []
    table = table_by(board, "hour", used, [f"{h:02d} UTC" for h in cases["hour"].values[used]])
    figures = [drawn(by_hour, result, models=board.ranking, legend=False)]
    caption = f"{name} by the hour at which the forecast was issued"
    if len(set(board.leads % np.timedelta64(1, "D"))) > 1:  # or it would be the same curve
        figures.append(drawn(by_hour, result, models=board.ranking, valid=True, legend=False))
        caption += ", and by that at which it is valid"
    picture = Picture(figures, f"{caption}.", lines(board, board.ranking))
    return [Section("By hour", [picture, folded(f"{name} for the runs of each hour", table)])]


def _by_season(result: Outcome) -> list[Section]:
    board, name = result.board, metric_label(result)
    if len(months := np.flatnonzero(board.by("month", "n").values)) < 2:
        return []
    names = ["December–February", "March–May", "June–August", "September–November"]
    seasons = np.flatnonzero(board.by("season", "n").values)
    picture = Picture(
        drawn(by_month, result, models=board.ranking, legend=False),
        f"{name} by the month in which the forecast is valid.",
        lines(board, board.ranking),
    )
    tables: list[Block] = [
        table_by(board, "season", seasons, [names[i] for i in seasons]),
        table_by(board, "month", months, [month_name[int(i) + 1] for i in months]),
    ]
    return [Section("By season", [picture, Details(f"{name} in each season and month", tables)])]
