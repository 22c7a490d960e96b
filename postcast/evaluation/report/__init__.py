"""`report.html`: the verdict first, then the evidence."""

from postcast.evaluation.comparison import Comparison
from postcast.evaluation.page import Section, write_page
from postcast.files import PathLike


def write_report(result: Comparison, path: PathLike) -> None:
    write_page(result.title, result.headline, [Section("Scores", [result.scores])], path)
