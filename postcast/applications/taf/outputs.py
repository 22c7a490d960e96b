"""The files of a verification: CSV tables, the report, and the timelines."""

from pathlib import Path

import pandas as pd

from postcast.applications.taf.messages.reading import Problem
from postcast.applications.taf.report import write_report
from postcast.applications.taf.timelines import timeline_link, write_timelines
from postcast.applications.taf.verification import Verification
from postcast.files import PathLike, write_csv

_TIME = "%Y-%m-%d %H:%M"


def taf_table(result: Verification) -> pd.DataFrame:
    """One row for each TAF and each element that had a case."""
    tafs = pd.DataFrame(
        [
            [
                term.taf.station,
                *(f"{time:{_TIME}}" for time in (term.taf.issued, term.start, term.end)),
                *(term.taf.amended, covered / hours, timeline_link(term), term.taf.text),
            ]
            for term, (covered, hours) in zip(result.terms, result.hours, strict=True)
        ],
        columns=["airport", "issued", "start", "end", "amended", "coverage", "timeline", "taf"],
    )
    scores = result.summary(["term"])
    scores.insert(4, "errors", scores["cases"] - scores["correct"])
    table = scores.drop(columns="gain").join(tafs, on="term")
    first = ["airport", "issued", "start", "end"]
    return table[[*first, *table.columns.drop([*first, "term"])]]


def write_outputs(result: Verification, folder: PathLike) -> dict[str, Path]:
    """Write everything into `folder`, and say where each thing is."""
    tables = {
        "tafs": taf_table(result).round(4),
        "categories": result.categories.round(4),
        "categories_by_lead": result.categories_by_lead.round(4),
        "probabilities": result.probabilities.round(4),
        "unread": pd.DataFrame(result.reports.problems, columns=list(Problem._fields)),
    }
    paths = {name: Path(folder) / f"{name}.csv" for name in tables}
    for name, table in tables.items():
        write_csv(table, paths[name])
    write_timelines(result, Path(folder))
    paths["report"] = Path(folder) / "report.html"
    write_report(result, paths["report"])
    return paths
