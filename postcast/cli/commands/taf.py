"""`postcast taf`: verify TAFs against METARs."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from postcast.cli.output import JsonFlag, columns, emit


def taf(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Files or folders of TAFs and METARs, in any mix."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the report, tables and timelines.")
    ],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="For reports whose file gives no date.")
    ] = None,
    profile: Annotated[
        Path | None,
        typer.Option(
            metavar="NAME|YAML",
            help="paper for Roldán García's rules (the default), current for today's, or a file.",
        ),
    ] = None,
    day_first: Annotated[
        bool | None,
        typer.Option("--day-first/--month-first", help="How a table means 01/02/2024."),
    ] = None,
    date_format: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="Of a table's dates, such as %d%m%Y.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Verify TAFs against METARs."""
    from postcast.applications.taf import load_profile, verify
    from postcast.applications.taf.messages import read_reports
    from postcast.applications.taf.outputs import write_outputs
    from postcast.applications.taf.report import headline, percent, spans
    from postcast.datasets.notes import count
    from postcast.errors import PostcastWarning

    rules = load_profile(profile) if profile else None
    reports = read_reports(files, month, day_first=day_first, date_format=date_format)
    result = verify(reports, rules)
    paths = write_outputs(result, out)
    if reports.problems:
        message = (
            f"reports not decoded: {reports.unread:,}; tokens not understood in others: "
            f"{reports.unread_tokens:,}; see {paths['unread']}"
        )
        warnings.warn(message, PostcastWarning, stacklevel=1)
    if as_json and not result.accuracy:
        warnings.warn(headline(result), PostcastWarning, stacklevel=1)

    summary = result.summary().set_index("element")
    shares = ["accuracy", "target", "persistence"]
    limits = result.intervals.reindex(summary.index)
    table = summary[["cases"]].join(summary[shares].map(percent))
    if limits["low"].notna().any():
        table.insert(2, "95 % interval", spans(limits["low"], limits["high"]))
    rows = list(table.itertuples(name=None))
    verdicts = {rules: verdict.accuracy for rules, verdict in result.verdicts.items()}
    both = [[name, *(percent(own.get(name)) for own in verdicts.values())] for name in table.index]
    lines = [
        headline(result),
        *([columns(["element", *table.columns], rows)] if rows else []),
        *([columns(["TAFs in today's code", *verdicts], both)] if rows and verdicts else []),
        f"Read: {count(len(reports.tafs), 'TAF')} and {count(len(reports.metars), 'METAR')}. "
        f"Hours with a METAR: {percent(result.coverage)}. Report: {paths['report']}",
    ]
    answer = {
        "tafs": len(reports.tafs),
        "metars": len(reports.metars),
        "unread": reports.unread,
        "unread_tokens": reports.unread_tokens,
        "judged": len(result.terms),
        "coverage": result.coverage,
        **{name: summary[name].to_dict() for name in [*shares, "cases", "correct"]},
        "intervals": limits.to_dict("index"),
        "verdicts": verdicts,
        "probabilities": result.probabilities.to_dict("records"),
        "files": paths,
    }
    emit(answer, "\n\n".join(lines), as_json)


def register(app: typer.Typer) -> None:
    app.command()(taf)
