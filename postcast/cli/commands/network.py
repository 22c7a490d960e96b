"""`postcast network`: learn a Bayesian network of stations, and query it."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from postcast.cli import series as shared
from postcast.cli.output import JsonFlag, SeedFlag, columns, emit
from postcast.cli.series import (
    BinsFlag,
    KeyFlag,
    MaxMissingFlag,
    MaxParentsFlag,
    PeriodFlag,
    SeriesFile,
    StationsFlag,
    VariableFlag,
)
from postcast.errors import PostcastError, blaming

if TYPE_CHECKING:
    import xarray as xr


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Learn a Bayesian network of stations, and query it.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    group.command()(learn)
    group.command()(query)
    app.add_typer(group, name="network")


def learn(
    file: SeriesFile,
    variable: VariableFlag = None,
    bins: BinsFlag = None,
    search: Annotated[str, typer.Option(help="k2, b, lk2 or lb.")] = "k2",
    score: Annotated[str | None, typer.Option(help="k2 (the default), bdeu or bic.")] = None,
    max_parents: MaxParentsFlag = 3,
    out: Annotated[Path | None, typer.Option(metavar="MODEL", help="Save the network.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="HTML", help="Draw the graph on the stations' map.")
    ] = None,
    candidates: Annotated[int, typer.Option(help="For each station, in lk2 and lb.")] = 10,
    candidates_by: Annotated[
        str, typer.Option(help="correlation, information or distance.")
    ] = "correlation",
    require: Annotated[
        list[str] | None, typer.Option(metavar="PARENT:CHILD", help="An edge that must be there.")
    ] = None,
    forbid: Annotated[
        list[str] | None, typer.Option(metavar="PARENT:CHILD", help="An edge that must not.")
    ] = None,
    evidence_only: Annotated[
        str | None, typer.Option(metavar="A,B", help="Stations that get no parents.")
    ] = None,
    graph: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A table of parent,child, in place of a search."),
    ] = None,
    smoothing: Annotated[float, typer.Option(help="Added to every count of the tables.")] = 1.0,
    sample_size: Annotated[float, typer.Option(help="The equivalent sample size of bdeu.")] = 10.0,
    gaussian: Annotated[
        bool, typer.Option("--gaussian", help="Regress values on parents, in place of bins.")
    ] = False,
    max_missing: MaxMissingFlag = 1.0,
    complete: Annotated[bool, typer.Option("--complete", help="Drop times with any gap.")] = False,
    stations: StationsFlag = None,
    period: PeriodFlag = None,
    key: KeyFlag = None,
    as_json: JsonFlag = False,
    refine: Annotated[
        bool, typer.Option("--refine", help="After b or lb, reverse, remove and exchange edges.")
    ] = False,
) -> None:
    """Learn how the stations depend on each other on the same day."""
    from postcast.datasets.notes import count
    from postcast.datasets.tables import read_table
    from postcast.models.networks.estimators import NetworkOptions
    from postcast.models.networks.series import as_series, station_names
    from postcast.models.networks.stations import StationNetwork

    if gaussian and bins:
        raise PostcastError("a Gaussian network has no bins; drop --bins or --gaussian")
    if out and out.suffix.lower() == ".bif":
        raise PostcastError(
            f"{out}: a model is NetCDF; end the name in .nc, then `postcast export --format bif`"
        )
    shared.check_output(out, file, graph, suffixes=())
    shared.check_output(report, file, out, suffixes=(".html",))
    options: dict[str, Any] = {
        "algorithm": search.lower(),
        "score": (score or ("bic" if gaussian else "k2")).lower(),
        "refine": refine,
        "max_parents": max_parents,
        "candidates": candidates,
        "candidates_by": candidates_by,
        "evidence_only": shared.words(evidence_only),
        "smoothing": smoothing,
        "sample_size": sample_size,
        "gaussian": gaussian,
    }
    if graph:
        table = read_table(graph)
        options["graph"] = list(zip(table.text("parent"), table.text("child"), strict=True))
    NetworkOptions.parse(options, "network learn")
    binning = shared.bin_options(bins)
    series = shared.read_series(file, variable, key, stations, period)
    with blaming(file):
        names = station_names(as_series(series))
        options |= {"required": _edges(require, names), "forbidden": _edges(forbid, names)}
        fitted = StationNetwork.learn(
            series, max_missing=max_missing, complete=complete, **binning, **options
        )
    result = {
        "score": fitted.score,
        "edges": fitted.edges,
        "edge_count": len(fitted.edges),
        "stations": fitted.names,
        "skipped": [name for name in names if name not in set(fitted.names)],
        "times": fitted.about["times"],
        "model": out,
    }
    headline = (
        f"{len(fitted.edges):,} edges among {count(len(fitted.names), 'station')}, from "
        f"{result['times']:,} times; {options['score']} log score {fitted.score:,.2f}."
    )
    if out:
        fitted.save(out)
    if report:
        from postcast.evaluation.page import write_page
        from postcast.evaluation.plots.network_map import graph_section

        write_page("Bayesian network", headline, [graph_section("The graph", fitted)], report)
    families = [
        f"{name} <- {', '.join(fitted.names[parent] for parent in own)}"
        for name, own in zip(fitted.names, fitted.network.parents, strict=True)
        if own
    ]
    shown = [*families[:60], *["... (--json lists every edge)"] * (len(families) > 60)]
    written = [f"Wrote {path}" for path in (out, report) if path]
    emit(result, "\n".join([headline, *shown, *written]), as_json)


def _edges(texts: list[str] | None, names: list[str]) -> list[tuple[str, str]]:
    """PARENT:CHILD as a pair. Where the names hold colons, the split that gives two stations."""
    edges = []
    for text in texts or ():
        splits = [(text[:i].strip(), text[i + 1 :].strip()) for i, c in enumerate(text) if c == ":"]
        if not splits:
            raise PostcastError(f"{text!r} is no edge; write PARENT:CHILD")
        edges.append(next((pair for pair in splits if set(pair) <= set(names)), splits[0]))
    return edges


def query(
    model: Annotated[Path, typer.Argument(help="From `network learn`, or a bayesian-network.")],
    evidence: Annotated[
        list[str] | None,
        typer.Option(metavar="STATION=VALUE", help="A value or a state's name. Repeatable."),
    ] = None,
    target: Annotated[
        list[str] | None, typer.Option(metavar="STATION", help="Repeatable. Default: all.")
    ] = None,
    days: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Evidence for many days: station series with gaps."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="NetCDF or CSV.")] = None,
    memory: Annotated[
        float,
        typer.Option(metavar="MB", min=0.001, max=1e5, help="A day that needs more is sampled."),
    ] = 256.0,
    variable: VariableFlag = None,
    period: PeriodFlag = None,
    key: KeyFlag = None,
    seed: SeedFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Give each station's probabilities, given what others observed."""
    from postcast.models.model_file import load
    from postcast.models.networks.model import BayesianNetwork

    if days and (evidence or not out):
        raise PostcastError("--days takes its evidence from the file, and needs --out")
    if not days and (variable or period or key):
        raise PostcastError("--variable, --period and --key apply to a file; name it with --days")
    shared.check_output(out, model, days)
    loaded = load(model)
    if not isinstance(loaded, BayesianNetwork):
        raise PostcastError(
            f"{model}: a {loaded.method} model is no network; `postcast network learn` makes one"
        )
    fitted = loaded.station_network()
    given: Any = shared.pairs(evidence, "--evidence", "T0001=12.5")
    if days:
        learned_from = fitted.about.get("variable")
        variable = variable or (None if learned_from == "observation" else learned_from)
        given = shared.read_series(days, variable, key, period=period)
    targets = [n for t in target or () for n in ([t] if t in fitted.names else shared.words(t))]
    with blaming(str(days or model)):
        answer = fitted.query(given, targets, memory, seed or 0)
    if out:
        shared.write_result(answer, out)
    result, lines = _for_days(answer) if days else _for_one_day(answer)
    if error := float(answer["error"].max()) if "error" in answer else 0.0:
        lines.append(f"Sampled where too costly, with a standard error of at most {error:.4f}.")
    result |= {"exact": bool(answer["exact"].all()) if "exact" in answer else True, "error": error}
    emit({**result, "out": out}, "\n".join([*lines, *[f"Wrote {out}"] * bool(out)]), as_json)


def _for_days(answer: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    times, stations = answer.sizes["time"], answer["station"].values
    exact = int(answer["exact"].sum()) if "exact" in answer else times
    text = f"Answered {times:,} times for {len(stations):,} stations, {exact:,} of them exactly."
    return {"times": times, "exact_times": exact, "stations": stations}, [text]


def _for_one_day(answer: xr.Dataset) -> tuple[dict[str, Any], list[str]]:
    names = answer["station"].values.tolist()
    if "mean" in answer:
        values = {name: answer[name].values.tolist() for name in ("mean", "sd")}
        result = {name: dict(zip(names, own, strict=True)) for name, own in values.items()}
        return result, [columns(["station", *values], zip(names, *values.values(), strict=True))]
    states, chances = answer["state_name"].values.tolist(), answer["probability"].values.tolist()
    found = {
        name: {state: chance for state, chance in zip(own, row, strict=True) if state}
        for name, own, row in zip(names, states, chances, strict=True)
    }
    if all(own == states[0] for own in states):
        rows = [[name, *(f"{p:.3f}" for p in own.values())] for name, own in found.items()]
        return {"probabilities": found}, [columns(["station", *states[0]], rows)]
    rows = [[name, state, f"{p:.3f}"] for name, own in found.items() for state, p in own.items()]
    return {"probabilities": found}, [columns(["station", "state", "probability"], rows)]
