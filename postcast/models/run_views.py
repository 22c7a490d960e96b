"""The notes, coefficients and exports of a model that has a fit for each run hour.

A method writes these for one fit. `Model` wraps them here, so that they cover all its fits.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
import xarray as xr
from torch import Tensor

from postcast.errors import PostcastError
from postcast.models.run_hours import hours_of

if TYPE_CHECKING:
    from postcast.models.base import Model, Portable


def cover_runs(method: type) -> None:
    """Wrap those of these hooks that `method` itself defines."""
    own = vars(method)
    for name, join in (("notes", _notes), ("coefficient_table", _table), ("portable", _portable)):
        if name in own:
            setattr(method, name, _across_runs(own[name], join))
    if isinstance(hook := own.get("coefficients"), property) and hook.fget:
        setattr(method, "coefficients", property(_across_runs(hook.fget, _stacked)))  # noqa: B010


def _across_runs(hook: Callable[[Any], Any], join: Callable[..., Any]) -> Callable[[Any], Any]:
    @wraps(hook)
    def covering(model: Model) -> Any:
        if not model.runs:
            return hook(model)
        whole = copy(model)
        whole.runs = {}
        return join({hour: hook(run) for hour, run in model.runs.items()}, lambda: hook(whole))

    return covering


def _notes(notes: Mapping[int, list[str]], _: object) -> list[str]:
    listed = ", ".join(f"{hour:02d}" for hour in notes)
    said = [f"The runs of {listed} UTC have fits of their own; `by_hour: false` fits them as one."]
    for hour, own in notes.items():
        said += [n if all(n in o for o in notes.values()) else f"{hour:02d} UTC: {n}" for n in own]
    return list(dict.fromkeys(said))


def _table(tables: Mapping[int, pd.DataFrame | None], _: object) -> pd.DataFrame | None:
    if any(table is None for table in tables.values()):
        return None
    return pd.concat(tables, names=["run_hour"]).reset_index(0).reset_index(drop=True)


def _stacked(coefficients: Mapping[int, Any], _: object) -> Any:
    hours = xr.Variable("run_hour", list(coefficients))
    return xr.concat(list(coefficients.values()), hours, join="outer")


class _ByHour(torch.nn.Module):
    """Its first argument is each row's run hour, which chooses among the modules' outputs."""

    def __init__(self, whole: torch.nn.Module, runs: Mapping[int, torch.nn.Module]) -> None:
        super().__init__()
        self.whole, self.hours, self.runs = whole, list(runs), torch.nn.ModuleList(runs.values())

    def forward(self, hour: Tensor, *arguments: Tensor) -> tuple[Tensor, ...]:
        outputs = _several(self.whole(*arguments))
        for own_hour, module in zip(self.hours, self.runs, strict=True):
            outputs = tuple(
                torch.where((hour == own_hour)[(..., *[None] * (own.ndim - 1))], own, other)
                for own, other in zip(_several(module(*arguments)), outputs, strict=True)
            )
        return outputs


def _several(outputs: Tensor | tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    return (outputs,) if isinstance(outputs, Tensor) else tuple(outputs)


def _portable(runs: Mapping[int, Any], of_whole: Callable[[], Portable | None]) -> Portable | None:
    if (whole := of_whole()) is None:
        return None
    forms = {repr((p.description, p.labels, list(p.example))) for p in (whole, *runs.values())}
    if len(forms) > 1:
        raise PostcastError(
            "the fits for the run hours differ in form, so no one file can hold them; fit with "
            "`by_hour: false`, or export each of `model.runs`"
        )

    def inputs(data: xr.Dataset) -> dict[str, Tensor]:
        own, hours = whole.inputs(data), hours_of(data["time"]).astype(np.int64)
        rows = len(next(iter(own.values())))
        return {"run_hour": torch.tensor(np.repeat(hours, rows // len(hours))), **own}

    return replace(
        whole,
        module=_ByHour(whole.module, {hour: run.module for hour, run in runs.items()}),
        inputs=inputs,
        description=f"{whole.description} run_hour is the hour of the issue time, in UTC.",
        example={"run_hour": torch.zeros(2, dtype=torch.int64), **whole.example},
    )
