"""The report's section on the predictors that a model relies on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from postcast.evaluation.page import Picture, Section, figure, style

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from postcast.distributions.forecast import Forecast
    from postcast.models.base import Model

METHODS = ("auto", "blend", "boosted-emos", "boosted-trees", "forest")
_SHOWN = 15


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    shares = model.importance  # type: ignore[attr-defined]
    shares = shares[shares > 0]
    return [Section(f"{name}: predictor importance", [_bars(shares)])] if len(shares) else []


@style()
def _bars(shares: pd.Series) -> Picture:
    shown = shares.head(_SHOWN)[::-1]
    fig, ax = figure(size=(7.0, 0.8 + 0.22 * len(shown)))
    ax.barh(shown.index.astype(str), 100 * shown.to_numpy())
    ax.set_xlabel("Share, %")
    caption = (
        "Each predictor's share of the trees' gain in training, or of the standardised "
        "coefficients. Correlated predictors split their share, and trees give some to noise."
    )
    if len(shares) > _SHOWN:
        caption += f" These are the first {_SHOWN} of {len(shares)}."
    return Picture(fig, caption)
