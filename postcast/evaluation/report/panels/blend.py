"""The report's section on a blend: its candidates, and their weights over time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from postcast.evaluation.page import Block, Picture, Section
from postcast.evaluation.plots.models import weights
from postcast.evaluation.report.look import drawn, lined_up

if TYPE_CHECKING:
    import xarray as xr

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = ("auto", "blend")


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    from postcast.models.blend.combination import Combination

    assert isinstance(model, Combination)
    table = model.candidates.reset_index()
    table = table.rename(columns={"crps": "validation CRPS", "weight": "first weight"})
    blocks: list[Block] = [
        "Each candidate was fitted to the start of the training period and scored on its end. "
        "Those that were kept were then fitted to all of it. The forecast is the weighted mean of "
        "their quantiles.",
        lined_up(table),
    ]
    times = forecast.parameters["time"].values
    caption = (
        "The weights at each issue time, averaged over leads and sites; of a large network, over a "
        "sample. They follow the scores that were known by then."
    )
    blocks.append(Picture(drawn(weights, model, data, times=times, titled=False), caption))
    return [Section(f"{name}: candidates and weights", blocks)]
