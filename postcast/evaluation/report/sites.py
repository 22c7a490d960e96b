"""The ranking score at each site: maps, the best and worst sites, and the pattern across them."""

import numpy as np
import pandas as pd

from postcast.evaluation.comparing.joint import JOINT_SITES
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.page import Block, Details, Picture, Section
from postcast.evaluation.plots import site_scores
from postcast.evaluation.plots.canvas import metric_label
from postcast.evaluation.plots.maps import has_positions
from postcast.evaluation.plots.one_site import site_in_words, site_name
from postcast.evaluation.report.breakdown import duel, table_by
from postcast.evaluation.report.look import HALF, drawn, fixed, folded, lined_up

_LISTED_SITES = 60
_EXTREMES = 10
_LEAST_CASES = 20  # for a site to be called best or worst


def sections(result: Outcome) -> list[Section]:
    board = result.board
    cases = board.by("site", "n")
    if (sites := int((cases > 0).sum())) < 2:
        return []
    (best, rival), scores, blocks = duel(board), board.by("site"), list[Block]()
    if rival:
        wins = int((scores.sel(model=best) < scores.sel(model=rival)).sum())
        blocks.append(f"{best} beats {rival} at {wins:,} of {sites:,} sites.")
    if has_positions(cases):
        blocks.append(_maps(result, best, rival))
    blocks += _best_and_worst(result, best, rival, listed=sites > _LISTED_SITES)
    if sites <= _LISTED_SITES:
        table = _table(board, np.flatnonzero(cases.values), best, rival)
        blocks.append(folded(f"{metric_label(result)} at each site", table))
    return [Section("By site", [*blocks, *_across_sites(board)])]


def _maps(result: Outcome, best: str, rival: str | None) -> Picture:
    figures = [
        drawn(site_scores.map, result, model=best, against=other, size=(HALF, 3.9), right=0.25)
        for other in dict.fromkeys([None, rival])
    ]
    caption = f"{metric_label(result)} of {best} at each site."
    if rival:
        caption += f" Where the skill is blue, it beats {rival}."
    cases, least = result.board.by("site", "n"), site_scores.usual_cases(result.board)
    if (cases < least).any():
        caption += f" Sites with fewer than {least:,} cases have no colour."
    if unplaced := int(((cases > 0) & (cases["lat"] + cases["lon"]).isnull()).sum()):
        caption += f" {unplaced:,} of the sites have no position, which the key `places` can give."
    return Picture(figures, caption)


def _best_and_worst(result: Outcome, best: str, rival: str | None, listed: bool) -> list[Block]:
    board, name = result.board, metric_label(result)
    cases, least = board.by("site", "n"), max(_LEAST_CASES, site_scores.usual_cases(board))
    if rival:
        merit = site_scores.site_skill(board, best, rival).values.ravel()
        rule = f"the skill of {best} over {rival}, which is 1 less the ratio of their scores"
    else:
        merit, rule = -board.by("site").sel(model=best).values.ravel(), f"the {name} of {best}"
    able = np.flatnonzero((cases.values.ravel() >= least) & np.isfinite(merit))
    if len(able) < 2:
        return [f"No site is called best or worst: that needs two with {least:,} cases or more."]
    order = able[np.argsort(merit[able], kind="stable")]
    worst, top = (
        f"{site_in_words(cases, int(i))} ({merit[i] if rival else -merit[i]:.3g})".replace(
            "(-", "(−"
        )
        for i in order[[0, -1]]
    )
    text = (
        f"Sites are ranked by {rule}. Of the {len(able):,} with {least:,} cases or more, the best "
        f"is {top} and the worst {worst}. Chance alone makes some sites stand out."
    )
    if not listed:
        return [text]
    count = min(_EXTREMES, len(order) // 2)
    ends = {"worst": order[:count], "best": order[::-1][:count]}
    return [
        text,
        *(
            Details(f"The {count} {end} sites", [_table(board, rows, best, rival)])
            for end, rows in ends.items()
        ),
    ]


def _table(board: Scoreboard, rows: np.ndarray, best: str, rival: str | None) -> pd.DataFrame:
    cases = board.by("site", "n")
    table = table_by(board, "site", rows, [site_name(cases, int(row)) for row in rows])
    if rival:
        skill = site_scores.site_skill(board, best, rival).values.ravel()[rows]
        table[f"skill of {best} over {rival}"] = [fixed(value, 3) for value in skill]
    return table


def _across_sites(board: Scoreboard) -> list[Block]:
    names = [
        m for m in ("spatial_correlation", "energy_score", "variogram_score") if m in board.values
    ]
    table = board.values.loc[board.order, names].dropna(how="all")
    if table.empty:
        return []
    blocks: list[Block] = [
        lined_up(table.rename(columns=lambda name: name.replace("_", " ")).reset_index())
    ]
    if "energy_score" in names:
        blocks.append(
            f"The energy and variogram scores judge scenarios at up to {JOINT_SITES} sites; lower "
            "is better. A forecast without scenarios of its own takes the raw ensemble's ranks."
        )
    return [Details("How well the forecasts catch the pattern across sites", blocks)]
