"""What the commands that run an experiment share: its flags, and printing a comparison."""

from __future__ import annotations

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postcast.cli.output import WIDTH, columns, emit

if TYPE_CHECKING:
    from postcast.datasets.config.experiment import Experiment
    from postcast.evaluation.comparison import Comparison

OutFlag = Annotated[
    Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the results.")
]


def overrides(experiment: Experiment, seed: int | None, on_cluster: bool) -> dict[str, Any]:
    """The keys that the flags replace. A cluster needs the data in chunks."""
    keys: dict[str, Any] = {} if seed is None else {"seed": seed}
    return {**keys, "chunks": "auto"} if on_cluster and experiment.chunks is None else keys


def show(result: Comparison, out: Path, as_json: bool) -> None:
    board, shown = result.board, result.leaderboard
    table = columns(["model", *shown], shown.itertuples())
    summary = {
        "headline": result.headline,
        "doubts": list(result.doubts),
        "winner": result.winner,
        "ties": result.ties,
        "metric": board.metric,
        "cases": board.cases,
        "lost": board.coverage["lost"].to_dict(),
        "cross_validated": result.cross_validated,
        "notices": list(result.notices),
        "report": out / "report.html",
        "scores": result.scores.to_dict("records"),
    }
    # In a pipe the headline stays one line, for programs that search it.
    headline = textwrap.fill(result.headline, WIDTH) if sys.stdout.isatty() else result.headline
    emit(summary, f"{headline}\n\n{table}\n\nReport: {out / 'report.html'}", as_json)
