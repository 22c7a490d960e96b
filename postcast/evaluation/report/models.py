"""What each model lost or fell back on, what the reader noted, and the models' own panels."""

import pkgutil
import warnings
from dataclasses import replace
from importlib import import_module
from types import ModuleType

import numpy as np
import pandas as pd

from postcast.errors import PostcastWarning
from postcast.evaluation.comparing.outcome import Outcome
from postcast.evaluation.page import Block, Notice, Section
from postcast.evaluation.report import panels
from postcast.inference.products import explain


def sections(result: Outcome) -> list[Section]:
    return [_cases(result), *(replace(panel, folded=True) for panel in _panels(result))]


def _cases(result: Outcome) -> Section:
    board = result.board
    coverage = board.coverage.loc[board.order]
    observed = int(coverage["observed"].iloc[0])
    table = pd.DataFrame(
        {
            "model": board.order,
            "what it is": [_describe(result, model) for model in board.order],
            "cases forecast": observed - coverage["lost"].to_numpy(),
            "cases lost": coverage["lost"].to_numpy(),
        }
    )
    blocks: list[Block] = [
        f"Of the {observed:,} test cases with an observation, every model covers {board.cases:,}. "
        "All scores are on those.",
        table,
    ]
    for name in board.order:
        counts = coverage.loc[name].drop(["observed", "lost"]).to_dict()
        said = result.models[name].notes() if name in result.models else []
        if name == "persistence" and name not in board.contenders and counts["pooled"]:
            said = [
                f"{counts['pooled']:,} cases came before anything was observed at their site, "
                "and take the climatology's median."
            ]
            counts = {**counts, "ok": counts["ok"] + counts["pooled"], "pooled": 0}
        if sentences := [*explain(counts), *said]:
            blocks.append(f"{name}: {' '.join(sentences)}")
    notes = "\n".join(map(str, np.atleast_1d(result.data.attrs.get("notes", ()))))
    blocks += filter(None, notes.splitlines())
    return Section("Cases and models", blocks)


def _describe(result: Outcome, name: str) -> str:
    if name in result.models:
        model = result.models[name]
        given = model.settings.model_dump(mode="json", exclude_defaults=True)
        return ", ".join([model.method, *(f"{key}: {value}" for key, value in given.items())])
    if (forecast := result.forecasts.get(name)) is None:
        return "the earlier observations"
    members = forecast.parameters.sizes.get("member")
    return f"ensemble of {members}" if members else f"{forecast.family} forecast"


def _panels(result: Outcome) -> list[Section]:
    modules = [
        import_module(f"{panels.__name__}.{found.name}")
        for found in pkgutil.iter_modules(panels.__path__)
    ]
    sections: list[Section] = []
    for name, model in result.models.items():
        forecast = result.forecasts.get(name) or result.forecasts.get(f"{name}.fold1")
        if forecast is None:
            continue
        for module in (m for m in modules if _is_for(m, model.method)):
            try:
                sections += module.sections(name, model, result.data, forecast)
            except Exception as error:  # hours of fitting should not lose their report to a plot
                problem = f"The section on {name} could not be drawn: {error!r}"
                warnings.warn(problem, PostcastWarning, stacklevel=2)
                sections.append(Section(name, [Notice(problem)]))
    # Models that share a pattern give the same section on it.
    return [s for i, s in enumerate(sections) if s.title not in (t.title for t in sections[:i])]


def _is_for(panel: ModuleType, method: str) -> bool:
    methods = getattr(panel, "METHODS", ())
    return methods is None or method in methods
