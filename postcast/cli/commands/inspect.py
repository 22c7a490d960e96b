"""`postcast inspect`: what a file holds, and a first experiment file for it."""

from pathlib import Path
from typing import Annotated, Any

import typer

from postcast.cli.output import JsonFlag, columns, emit

_DEFAULT = Path("experiment.yaml")


def register(app: typer.Typer) -> None:
    app.command("inspect")(inspect)


def inspect(
    file: Annotated[str, typer.Argument(help="A table, NetCDF, GRIB or Zarr file, or a pattern.")],
    observations: Annotated[
        str | None, typer.Option(metavar="FILE", help="The observations, if they lie apart.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Replace a guess: lead=24h, day_first=true, observations.value=rain.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The experiment file to write (default experiment.yaml).")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite that file.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Say what a data file holds, and write an experiment file that `compare` runs."""
    import re
    import shlex

    from postcast.datasets.inspection.proposal import inspect as look_at
    from postcast.datasets.inspection.proposal import may_replace
    from postcast.errors import PostcastError
    from postcast.files import write_text

    target = out / _DEFAULT if out and (out.is_dir() or not out.suffix) else out or _DEFAULT
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise PostcastError(f"{target}: --out names the experiment file; end it in .yaml")
    try:
        found = look_at(file, observations, settings or ())
    except PostcastError as error:
        hint = " (here: --set KEY=VALUE)" if re.search(r"`[a-z_.]+[`:]", str(error)) else ""
        raise PostcastError(f"{error}{hint}") from None
    config, obstacle = found.config(target.parent), found.obstacle
    existing = target.read_bytes() if target.exists() and not force else config.encode()
    is_taken = existing != config.encode() and not may_replace(existing)
    if is_taken and not obstacle:
        obstacle = f"{target} exists; choose another with --out, or replace it with --force"
        if out:
            raise PostcastError(obstacle)
    is_written = not obstacle or bool(out and not is_taken)
    if not is_written:
        closing = f"No experiment file was written: {obstacle}."
    elif obstacle:
        write_text(config, target)
        closing = f"Wrote {target}, which only reads the data: {obstacle}.\n\n{config}"
    else:
        write_text(config, target)
        command = f"postcast compare {shlex.quote(str(target))} --out results"
        closing = f"Wrote {target}:\n\n{config}\nNext: {command}"
        if "forecasts.lead" in found.reasons:
            closing += "\nThe file states no lead: first correct `lead`, or give --set lead=24h."
    result = {
        **found.seen,
        "keys": found.keys,
        "check": found.reasons,
        "config": target if is_written else None,
        "not_written": None if is_written else obstacle,
        "no_experiment": found.obstacle,
    }
    emit(result, f"{_describe(found.seen)}\n\n{closing}", as_json)


def _listed(variables: list[dict[str, Any]]) -> str:
    """A line for each variable of a gridded file, and in GRIB for each of its kinds of level."""

    def span(items: list[Any]) -> str:
        texts = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
        return ", ".join(texts) if len(texts) < 4 else f"{texts[0]} to {texts[-1]} ({len(texts)})"

    lines, width = [], max((len(each["name"]) for each in variables), default=0)
    for each in variables:
        name, facts = each["name"], [each["description"], each["units"]]
        if "axes" in each:
            facts.append(" × ".join(f"{size} {dim}" for dim, size in each["axes"].items()))
        else:
            facts += [
                each["shortName"] not in (name, "unknown") and f"shortName {each['shortName']}",
                f"{each['typeOfLevel']} {span(each['levels'])}",
                f"{each['stepType']} {span(each['steps'])} h",
                each["members"] > 1 and f"{each['members']} members",
            ]
        known = [str(fact) for fact in facts if fact and fact != "unknown"]
        lines.append(f"  {name:<{width}}  {'; '.join(known)}")
    return "\n".join(["Variables", *lines]) if lines else ""


def _describe(seen: dict[str, Any]) -> str:
    def some(items: list[Any]) -> str:
        return ", ".join(map(str, items[:8])) + (", ..." if len(items) > 8 else "")

    sites = " × ".join(f"{size} {dim}" for dim, size in seen["grid"].items())
    step = f", usually {seen['step']} apart" if seen["step"] else ""
    longest = "; the longest from {} to {}".format(*seen["longest_gap"]) if seen["gaps"] else ""
    has_forecast = "forecast" in seen["values"]
    times = f"{seen['times']:,} time{'s' * (seen['times'] != 1)}"
    facts = {
        "Grid" if sites else "Stations": sites
        or f"{len(seen['stations']):,}: {some(seen['stations'])}",
        "Period": f"{seen['valid_from']} to {seen['valid_to']} UTC; {times}{step}",
        "Leads": has_forecast and some([f"{hours:g}h" for hours in seen["lead_hours"]]),
        "Members": has_forecast and (seen["members"] or "mean and sd only"),
        "Units": seen["units"] or "not stated",
        "Gaps": f"{seen['gaps'] or 'none'}{longest}",
        "Not used": len(seen["variables"]) < 2 and some(seen["unused_columns"]),
        "Observed?": ", ".join(seen["possible_observations"]),
    }
    rows = [
        [name, v["min"], v["mean"], v["max"], f"{v['missing']:.1%}"]
        for name, v in seen["values"].items()
    ]
    parts = [
        _listed(seen["variables"]),
        "\n".join(f"{name:<10}{fact}" for name, fact in facts.items() if fact),
        columns(["", "min", "mean", "max", "missing"], rows),
        "\n".join(
            [f"Check the data: {text}." for text in seen["doubts"]]
            + [f"Suspect: {text}." for text in seen["suspect"]]
            + [f"Note: {text}" for text in seen["notes"]]
        ),
    ]
    return "\n\n".join(filter(None, parts))
