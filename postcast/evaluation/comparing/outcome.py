"""Scoring trials on their common cases, and what comes of it."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, PostcastWarning
from postcast.evaluation.comparing.doubting import doubtful_headline
from postcast.evaluation.comparing.formulas import add_spatial_correlation
from postcast.evaluation.comparing.joint import add_joint_scores
from postcast.evaluation.comparing.resampling import Difference
from postcast.evaluation.comparing.standings import Scoreboard
from postcast.evaluation.comparing.tallies.scan import scan
from postcast.evaluation.comparing.tallies.sums import TRUTH
from postcast.evaluation.comparing.trial import Trial
from postcast.evaluation.comparing.verdict import headline
from postcast.models.base import Model

#: A reference that would take more than this share from the common cases is left out.
MOST_LOST = 0.2


@dataclass(frozen=True)
class Outcome:
    """Forecasts scored on the cases that all of them cover."""

    title: str
    board: Scoreboard
    data: xr.Dataset
    forecasts: Mapping[str, Forecast]  #: of the test cases
    models: Mapping[str, Model] = field(default_factory=dict)
    design: str = ""  #: how the cases were split, in a sentence or two
    cross_validated: bool = False
    notices: Sequence[str] = ()  #: what the reader must not miss
    saved: Collection[str] = ()  #: the forecasts that `write` saves
    #: Signs that forecasts and observations do not match, each with its likely cause and key.
    doubts: Sequence[str] = field(default_factory=list)
    ignore_doubts: bool = False  #: whether the headline gives the verdict in spite of them

    def __repr__(self) -> str:
        return f"<Comparison: {self.headline}>"

    def _repr_html_(self) -> str:
        table = self.leaderboard.to_html(float_format="{:.4g}".format, na_rep="")
        paragraphs = (f"<p>{escape(text)}</p>" for text in (self.headline, *self.notices))
        return f"<div>{''.join(paragraphs)}{table}</div>"

    @property
    def leaderboard(self) -> pd.DataFrame:
        """A row for each model, best first, with the main scores. `scores` has all of them."""
        board = self.board
        wanted = [board.metric, "crps", "crpss", "mae", "rmse", "bias", "coverage_90"]
        wanted += [f"{name}{event}" for event in board.events[:2] for name in ("brier", "bss")]
        shown = [name for name in dict.fromkeys(wanted) if name in board.values]
        return board.values.loc[board.order, shown].rename_axis(columns=None)

    @property
    def scores(self) -> pd.DataFrame:
        """The columns model, metric, value, low, high and n, as in `scores.csv`."""
        return self.board.table

    @property
    def headline(self) -> str:
        if self.doubts and not self.ignore_doubts:
            return doubtful_headline(self.doubts)
        return headline(self.board, self.cross_validated)

    @property
    def winner(self) -> str:
        return self.board.ranking[0]

    @property
    def ties(self) -> list[str]:
        """The models that the test period cannot tell from the `winner`."""
        return self.board.ties

    def score(self, model: str, metric: str = "crps") -> float:
        """One value of `scores`."""
        return self.board.score(model, metric)

    def by(self, group: str, metric: str | None = None) -> xr.DataArray:
        """A metric for each model and each "lead", "site", "season", "month", "day" or "hour".

        "hour" is that of the run, in UTC, and "valid_hour" that of the valid time. "station" is
        another name for "site".
        """
        return self.board.by("site" if group == "station" else group, metric)

    def difference(self, first: str, second: str, metric: str | None = None) -> Difference:
        """The paired test of one model's score less another's."""
        return self.board.difference(first, second, metric)

    def skill(self, model: str, reference: str, metric: str | None = None) -> tuple[float, ...]:
        """1 − score / the reference's score, and the ends of its 95 % interval."""
        return self.board.skill(model, reference, metric)


def score_trials(
    trials: Sequence[Trial], contenders: Sequence[str], seed: int, as_given: bool = False
) -> tuple[Scoreboard, list[str]]:
    """The scores of `trials`, and notices of what was lost on the way, which are also warned.

    `as_given` takes the members of every ensemble for coherent scenarios.
    """
    names, notices = list(trials[0].forecasts), []
    if not names:
        raise PostcastError("there is nothing to compare; add `models: {plain: {method: emos}}`")
    optional = [name for name in names if name not in contenders] if contenders else names[1:]
    tally = scan(trials, optional, seed)
    statuses = {name: tally.whole(name, "status") for name in names}
    observed, required = int(statuses[names[0]].sum()), int(tally.whole(TRUTH, "required")[0])
    if not observed:
        raise PostcastError("no test case has an observation; check the period and the stations")
    costs = {name: int(tally.whole(name, "cost")[0]) for name in optional}
    if poor := [name for name, cost in costs.items() if cost > MOST_LOST * required]:
        notices += [
            f"The reference {name} is left out: it has no forecast for {costs[name]:,} of the "
            f"{required:,} cases that the models cover."
            for name in poor
        ]
        names = [name for name in names if name not in poor]
        trials = [replace(t, forecasts={n: t.forecasts[n] for n in names}) for t in trials]
        tally = scan(trials, [name for name in optional if name in names], seed)
    events = [label for label in trials[0].events if all(label in t.events for t in trials)]
    board = Scoreboard(tally, names, contenders, events, seed)
    lost = board.coverage["lost"]
    culprit = f"{lost.idxmax()} has no forecast for {lost.max():,}"
    if not board.cases:
        raise PostcastError(
            f"none of the {observed:,} observed test cases is covered by every model: {culprit}; "
            "check its inputs and training period, or remove it"
        )
    if board.cases < (1 - MOST_LOST) * observed:
        notices.append(
            f"Only {board.cases:,} of the {observed:,} observed test cases are covered by every "
            f"model and scored: {culprit}."
        )
    notices += [
        f"The CRPS of {name} is undefined for some cases, so it cannot be ranked by it; look for "
        "infinite values in its inputs."
        for name in names
        if np.isnan(tally.sums.get(("time", name, "crps"), 0)).any()
    ]
    add_spatial_correlation(tally, names)
    add_joint_scores(tally, trials, seed, as_given)
    if not board.ranking:
        raise PostcastError("no forecast could be scored; look for infinite values in the inputs")
    for notice in notices:
        warnings.warn(notice, PostcastWarning, stacklevel=3)
    return board, notices
