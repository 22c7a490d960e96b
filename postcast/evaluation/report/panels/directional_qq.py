"""The report's section on `directional-qq`: QQ before and after, and the law round the compass."""

import numpy as np
import pandas as pd
import xarray as xr

from postcast.distributions.forecast import Forecast
from postcast.evaluation.page import Block, Picture, Section
from postcast.models.base import Model

METHODS = ("directional-qq",)


def sections(name: str, model: Model, data: xr.Dataset, forecast: Forecast) -> list[Section]:
    from postcast.datasets.cases.layout import moments
    from postcast.evaluation.plots import waves as plots
    from postcast.evaluation.scores.waves import wave_statistics
    from postcast.models.directional_qq.model import DirectionalQQ

    assert isinstance(model, DirectionalQQ)
    aligned = xr.align(forecast.mean(), moments(data)[0], data["observation"])
    values = np.array([each.values.ravel() for each in xr.broadcast(*aligned)])
    calibrated, raw, observed = values[:, np.isfinite(values).all(0)]
    if not len(observed):
        return []
    qq = plots.qq_plot(raw, calibrated, observed, forecast.units or "")
    rows = {"raw": wave_statistics(raw, observed), name: wave_statistics(calibrated, observed)}
    table = pd.DataFrame(rows).T.round(3).rename(columns=lambda key: key.replace("_", " "))
    blocks: list[Block] = [
        Picture(qq, "The test cases and their quantiles; of an ensemble, its mean."),
        table.reset_index(names="model"),
    ]
    fitted = model.parameters
    cases = fitted.get("sector_cases", fitted["network_sector_cases"])
    if cases.any() and model.settings.harmonics and not fitted["origin"]:
        most = cases.sum("sector").argmax(...)
        assert isinstance(most, dict)
        best = cases.isel(most)
        station = best["station"].values[None] if "station" in best.coords else np.array(["all"])
        law = model.calibration(best["lead"].values[None], station)[0]
        if law.known.all():
            heights = np.quantile(raw, [0.5, 0.99]).clip(min=0.01).tolist()
            where = f" at {station[0]}" if cases.sizes.get("station", 1) > 1 else ""
            caption = (
                f"b·Hs^c by direction{where}, and its effect on the median and 99 % heights. "
                "Where the grey training cases are few, it leans towards the direction-free law."
            )
            blocks.append(Picture(plots.compass_plot(law, best.values, heights), caption))
    return [Section(f"{name}: quantiles and directions", blocks)]
