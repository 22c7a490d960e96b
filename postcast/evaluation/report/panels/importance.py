"""The report's section on the predictors that a model relies on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from postcast.evaluation.page import Picture, Section
from postcast.evaluation.plots.models import importance
from postcast.evaluation.report.look import HALF, drawn, room_for

if TYPE_CHECKING:
    import xarray as xr

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = ("auto", "blend", "boosted-emos", "boosted-trees", "forest")
_SHOWN = 15


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    shares = model.importance  # type: ignore[attr-defined]
    shares = shares[shares > 0]
    if shares.empty:
        return []
    caption = (
        "Each predictor's share in correcting the raw forecast: of the trees' gain in training, or "
        "of the standardised coefficients. Correlated predictors split their share, and trees give "
        "some to noise."
    )
    if len(shares) > _SHOWN:
        caption += f" These are the first {_SHOWN} of {len(shares)}."
    names = shares.index[:_SHOWN]
    size = (HALF, 0.9 + 0.22 * len(names))
    bars = drawn(importance, model, most=_SHOWN, size=size, left=room_for(names), titled=False)
    return [Section(f"{name}: predictor importance", [Picture(bars, caption)])]
