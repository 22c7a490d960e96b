"""The ranking score by lead, hour, season, month and site."""

from calendar import month_name

import numpy as np
import pandas as pd
import xarray as xr

from postcast.evaluation.comparing.joint import JOINT_SITES
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.verdict import lead_name, metric_name
from postcast.evaluation.page import Block, Notice, Picture, Section
from postcast.evaluation.plots.maps import has_positions, site_map
from postcast.evaluation.report.leaderboard import outcome
from postcast.evaluation.report.look import (
    GUIDE,
    WIDTH,
    line,
    lined_up,
    lines,
    ranking_label,
    sheet,
)

_LISTED_SITES = 60
_HOUR = np.timedelta64(1, "h")


def sections(result: Outcome) -> list[Section]:
    return [
        *_by_lead(result),
        *_by_hour(result.board),
        *_by_season(result.board),
        *_by_site(result),
    ]


def _duel(board: Scoreboard) -> tuple[str, str | None]:
    """The best model, and what it has to beat."""
    best = board.champion
    rivals = (m for m in (board.baseline, *board.ranking) if m not in (None, best))
    return best, next(rivals, None)


def _table(board: Scoreboard, group: str, rows: np.ndarray, labels: list[str]) -> pd.DataFrame:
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
    hours, scores = board.leads[used] / _HOUR, board.by("lead").isel(lead=used)
    table = _table(board, "lead", used, [lead_name(lead) for lead in board.leads[used]])
    best, rival = _duel(board)
    fig, axes = sheet(
        1, 2 if rival else 1, (WIDTH, 3.2), lines(board, board.ranking), gaps=(0.9, 0)
    )
    left, right = axes[0], axes[-1]
    dot = {"marker": "o", "markersize": 4 if len(used) <= 20 else 0}
    for model in board.ranking:
        left.plot(hours, scores.sel(model=model), **dot, **line(board, model))
    left.set(xlabel="lead (h)", ylabel=ranking_label(result), ylim=(0, None))
    caption, notices = f"{metric_name(board.metric)} by lead.", []
    if rival:
        gaps = [board.difference(best, rival, lead=int(i)) for i in used]
        for model in (m for m in board.ranking if m in (best, *board.contenders) and m != rival):
            gap = scores.sel(model=model) - scores.sel(model=rival)
            right.plot(hours, gap, **dot, **line(board, model))
        ends = [g.low for g in gaps], [g.high for g in gaps]
        right.fill_between(hours, *ends, color=line(board, best)["color"], alpha=0.15, linewidth=0)
        right.axhline(0, **GUIDE)
        right.set(xlabel="lead (h)", ylabel=f"difference from {rival}")
        table[f"{best} against {rival}"] = [outcome(gap) for gap in gaps]
        caption += f" Below zero a model beats {rival}; the band is the 95 % interval of {best}."
        if weak := [board.leads[i] for i, g in zip(used, gaps, strict=True) if g.value >= 0]:
            leads = ", ".join(map(lead_name, weak))
            notices.append(Notice(f"{best} does not beat {rival} at {leads}."))
    if len(used) <= 10:
        for ax in axes.flat:
            ax.set_xticks(hours)
    return [Section("By lead", [*notices, Picture(fig, caption), table])]


def _by_hour(board: Scoreboard) -> list[Section]:
    cases = board.by("hour", "n")
    if len(used := np.flatnonzero(cases.values)) < 2:
        return []
    labels = [f"{hour:02d} UTC" for hour in cases["hour"].values[used]]
    text = f"{metric_name(board.metric)} by the hour at which the forecast was issued."
    return [Section("By hour", [text, _table(board, "hour", used, labels)])]


def _by_season(board: Scoreboard) -> list[Section]:
    names = ["December–February", "March–May", "June–August", "September–November"]
    text = f"{metric_name(board.metric)} by the season in which the forecast is valid."
    used = np.flatnonzero(board.by("season", "n").values)
    blocks: list[Block] = [text, _table(board, "season", used, [names[i] for i in used])]
    if len(months := np.flatnonzero(board.by("month", "n").values)) > len(used):
        blocks += [
            "By month:",
            _table(board, "month", months, [month_name[int(i) + 1] for i in months]),
        ]
    return [Section("By season", blocks)]


def _by_site(result: Outcome) -> list[Section]:
    board = result.board
    cases = board.by("site", "n")
    if (sites := int((cases > 0).sum())) < 2:
        return []
    (best, rival), scores, name = _duel(board), board.by("site"), metric_name(board.metric)
    own, blocks = scores.sel(model=best, drop=True), list[Block]()
    maps: list[tuple[xr.DataArray, str, float | None]] = [
        (own, f"{ranking_label(result)} of {best}", None)
    ]
    worst_first = -own
    if rival:
        theirs = scores.sel(model=rival, drop=True)
        blocks.append(f"{best} beats {rival} at {int((own < theirs).sum()):,} of {sites:,} sites.")
        maps.append((1 - own / theirs.where(theirs > 0), f"skill over {rival}", 0.0))
        worst_first = theirs - own
    if has_positions(own):
        fig, axes = sheet(1, len(maps), (WIDTH / 2 * len(maps), 3.9), left=0.65, gaps=(0.85, 0))
        axes[0].get_gridspec().update(right=0.96)
        for ax, (values, label, centre) in zip(axes.flat, maps, strict=True):
            site_map(ax, values, label, centre)
        skill = f" Where the skill is blue, it beats {rival}." if rival else ""
        blocks.append(Picture(fig, f"{name} of {best} at each site.{skill}"))
    rows = np.flatnonzero(cases.values)
    if sites > _LISTED_SITES:
        order = rows[np.argsort(worst_first.values.ravel()[rows], kind="stable")]
        rows = np.concatenate([order[:10], order[-10:]])
        blocks.append(f"{name} at the ten sites where {best} does worst, then the ten best.")
    else:
        blocks.append(f"{name} at each site.")
    table = _table(board, "site", rows, [site_name(cases, int(row)) for row in rows])
    return [Section("By site", [*blocks, table, *_across_sites(board)])]


def _across_sites(board: Scoreboard) -> list[Block]:
    names = [
        m for m in ("spatial_correlation", "energy_score", "variogram_score") if m in board.values
    ]
    table = board.values.loc[board.order, names].dropna(how="all")
    if table.empty:
        return []
    text = "How well the forecasts catch the pattern across sites."
    if "energy_score" in names:
        text += (
            f" The energy and variogram scores judge scenarios at up to {JOINT_SITES} sites; lower "
            "is better. A forecast without scenarios of its own takes the raw ensemble's ranks."
        )
    return [text, lined_up(table.rename(columns=lambda name: name.replace("_", " ")).reset_index())]


def site_name(sites: xr.DataArray, flat: int) -> str:
    """The site at this position of the flattened array."""
    index = np.unravel_index(flat, sites.shape)
    if "station_name" in sites.coords and sites["station_name"].values[index]:
        return f"{sites['station'].values[index]} {sites['station_name'].values[index]}"
    labels = [sites[dim].values[i] for dim, i in zip(sites.dims, index, strict=True)]
    if len(labels) < 2:
        return "".join(map(str, labels))
    lat, lon = (round(float(label), 3) for label in labels)
    return f"{abs(lat):g}° {'NS'[lat < 0]}, {abs(lon):g}° {'EW'[lon < 0]}"
