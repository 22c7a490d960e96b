"""`postcast flight-study`: calibrate gridded winds, fly the scenarios, score the times."""

from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, SeedFlag, columns, emit


def register(app: typer.Typer) -> None:
    app.command("flight-study")(flight_study)


def flight_study(
    config: Annotated[Path, typer.Argument(help="The study's YAML file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write scores, models and report here.")],
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Score raw and calibrated flight times over many days."""
    from postcast.applications.flight.reporting.study import run_study
    from postcast.applications.flight.reporting.study_file import StudyFile
    from postcast.applications.flight.reporting.study_report import (
        leaderboard,
        verdict,
        write_study,
    )

    file = StudyFile.load(config)
    study = run_study(file if seed is None else file.model_copy(update={"seed": seed}))
    scores = study.scores()
    write_study(study, scores, out)
    sentence, board, report = verdict(study, scores), leaderboard(scores), out / "report.html"
    result = {
        "verdict": sentence,
        "scores": scores.to_dict("records"),
        "notes": study.notes,
        "report": report,
    }
    table = columns(list(board), board.to_numpy(object))
    emit(result, "\n\n".join([sentence, table, *study.notes, f"Report: {report}"]), as_json)
