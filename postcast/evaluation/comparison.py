"""The result of `compare` and `verify`, and the folder that it writes."""

import os
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.sources import find_files
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, PostcastWarning
from postcast.evaluation.joint import add_joint_scores
from postcast.evaluation.metrics import add_spatial_correlation
from postcast.evaluation.resampling import Difference
from postcast.evaluation.scoreboard import Scoreboard
from postcast.evaluation.tally.scan import scan
from postcast.evaluation.tally.sums import TRUTH
from postcast.evaluation.trial import Trial
from postcast.evaluation.verdict import headline
from postcast.files import PathLike, write_csv
from postcast.models.base import Model

#: A reference that would take more than this share from the common cases is left out.
MOST_LOST = 0.2


@dataclass(frozen=True)
class Comparison:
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

    def __repr__(self) -> str:
        return f"<Comparison: {self.headline}>"

    @property
    def scores(self) -> pd.DataFrame:
        """The columns model, metric, value, low, high and n, as in `scores.csv`."""
        return self.board.table

    @property
    def headline(self) -> str:
        return headline(self.board, self.cross_validated)

    @property
    def winner(self) -> str:
        return self.board.ranking[0]

    def score(self, model: str, metric: str = "crps") -> float:
        """One value of `scores`."""
        return self.board.score(model, metric)

    def by(self, group: str, metric: str | None = None) -> xr.DataArray:
        """A metric for each model and each "lead", "season", "site" or "day"."""
        return self.board.by(group, metric)

    def difference(self, first: str, second: str, metric: str | None = None) -> Difference:
        """The paired test of one model's score less another's."""
        return self.board.difference(first, second, metric)

    def skill(self, model: str, reference: str, metric: str | None = None) -> tuple[float, ...]:
        """1 − score / the reference's score, and the ends of its 95 % interval."""
        return self.board.skill(model, reference, metric)

    def write(self, folder: PathLike) -> None:
        """Write `scores.csv`, `models/NAME.nc`, `forecasts/NAME.nc` and `report.html`."""
        from postcast.evaluation.report import write_report

        folder = Path(folder)
        write_csv(self.scores, folder / "scores.csv")
        for name, model in self.models.items():
            model.save(folder / "models" / f"{name}.nc")
        for name in self.saved:
            self.forecasts[name].save(folder / "forecasts" / f"{name}.nc")
        write_report(self, folder / "report.html")


def check_folder(folder: PathLike, names: Collection[str], inputs: Iterable[Any]) -> None:
    """Refuse, before the work starts, a folder that cannot be written or that would lose input.

    `names` are those of the models, and `inputs` the paths and patterns that will be read.
    """
    target = Path(folder).absolute()
    nearest = next(path for path in (target, *target.parents) if os.path.lexists(path))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise PostcastError(f"{folder}: cannot write a folder here; choose another with --out")
    written = [target / kind / f"{name}.nc" for kind in ("models", "forecasts") for name in names]
    if existing := {p.resolve() for p in (*written, target / "scores.csv") if os.path.lexists(p)}:
        for file in (file for paths in inputs if paths for file in find_files(paths)):
            if file.resolve() in existing:
                raise PostcastError(f"{file}: the results would replace it; choose another --out")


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
