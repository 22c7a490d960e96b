"""`report.html`: the verdict first, then the evidence."""

from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.page import style, write_page
from postcast.evaluation.report import (
    breakdown,
    calibration,
    events,
    fan,
    leaderboard,
    models,
    sites,
)
from postcast.files import PathLike


@style()
def write_report(result: Outcome, path: PathLike) -> None:
    sections = [
        *leaderboard.sections(result),
        *calibration.sections(result),
        *breakdown.sections(result),
        *sites.sections(result),
        *fan.sections(result),
        *events.sections(result),
        *models.sections(result),
        leaderboard.all_scores(result),
    ]
    write_page(result.title, result.headline, sections, path)
