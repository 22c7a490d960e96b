"""The report's section on settings that a search chose."""

from __future__ import annotations

from typing import TYPE_CHECKING

from postcast.evaluation.page import Section

if TYPE_CHECKING:
    import xarray as xr

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = None  # any method can be searched, a user's own included


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    from postcast.models.search import search_note, search_table

    note, table = search_note(model), search_table(model)
    if note is None or table is None:
        return []
    return [Section(f"{name}: choice of settings", [note, table])]
