"""The result of `compare` and `verify`, and the folder that it writes."""

import os
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from postcast.datasets.config.in_memory import held
from postcast.datasets.config.sources import find_files
from postcast.errors import NotSavable, PostcastError, PostcastWarning
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.report import write_report
from postcast.files import PathLike, write_csv


class Comparison(Outcome):
    """Forecasts scored on the cases that all of them cover, ready to be written to a folder.

    `compare` and `verify` return one. Start with its `headline` and its `leaderboard`.

    Args:
        title: Of the report.
        board: The sums behind every score.
        data: The paired forecasts and observations.
        forecasts: Each model's forecasts of the test cases.
        models: The fitted models.
        design: How the cases were split, in words.
        cross_validated: Whether the scores come from folds.
        notices: What the reader must not miss.
        saved: The forecasts that `write` saves.
        doubts: Why the paired data look mismatched.
        ignore_doubts: Whether the headline gives the verdict in spite of them.

    >>> import postcast as pc
    >>> data = pc.simulate(days=200, leads=[1])
    >>> result = pc.compare(data, test_from=data.time.values[-60], models=["emos"])
    >>> result.leaderboard.index[0], result.by("station").dims
    ('emos', ('model', 'station'))
    """

    def write(self, folder: PathLike) -> None:
        """Write `scores.csv`, `models/NAME.nc`, `forecasts/NAME.nc` and `report.html`."""
        folder = Path(folder)
        write_csv(self.scores, folder / "scores.csv")
        for name, model in self.models.items():
            try:
                model.save(folder / "models" / f"{name}.nc")
            except NotSavable as reason:  # which should not cost the scores and the report
                warnings.warn(f"{name} is not saved: {reason}", PostcastWarning, stacklevel=2)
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
        named = (paths for paths in inputs if paths and not held(paths))
        for file in (file for paths in named for file in find_files(paths)):
            if file.resolve() in existing:
                raise PostcastError(f"{file}: the results would replace it; choose another --out")
