"""A demonstration archive: a year of the cycle on simulated weather."""

import numpy as np
import xarray as xr

from postcast.datasets.simulated.island import coastline, simulate
from postcast.errors import PostcastError
from postcast.files import PathLike
from postcast.models.base import Model
from postcast.models.registry import create
from postcast.operations.archive.database import about, set_about, writing
from postcast.operations.archive.domains import all_domains
from postcast.operations.cycle.config import WarningRule
from postcast.operations.cycle.inputs import Inputs
from postcast.operations.cycle.period import Period
from postcast.operations.cycle.provision import adopt
from postcast.operations.cycle.step import advance
from postcast.progress import track
from postcast.training.as_of import holdout

TITLE = "Simulated weather on an invented island"
_WARNINGS = {
    "Rain": {
        "Heavy rain": WarningRule.parse(
            {"event": ">=20", "above": 0.4, "within": "3d", "total": True}, ""
        )
    },
    "Temperature": {"Frost": WarningRule.parse({"event": "<0", "above": 0.4, "within": "2d"}, "")},
}


def fill_demo(
    archive: PathLike, seed: int = 0, days: int = 365, training: int = 240, stations: int = 80
) -> None:
    """Fill a new archive. One that this has filled before is left alone, and any other refused."""
    with writing(archive) as db:
        if all_domains(db):
            if about(db, "title") != TITLE:
                raise PostcastError(f"{archive}: this archive is in use; give --demo a new file")
            return
        set_about(db, "title", TITLE)
        set_about(db, "outline", coastline())
        made = simulate(training + days, stations, seed=seed)
        times, heat = made["rain"]["time"].values, made["temperature"]
        west = (heat["lon"] < np.median(heat["lon"])).values
        amounts = create("emos", family="censored-logistic", transform="sqrt", pooled=True)
        domains: list[tuple[str, str, xr.Dataset, Model, tuple[float | str, ...]]] = [
            ("rain", "Rain", made["rain"], amounts, (0.5, 2, 10)),
            ("west", "Temperature", heat.isel(station=west), create("kalman"), ("<0", 15, 25)),
            ("east", "Temperature", heat.isel(station=~west), create("emos"), ("<0", 15, 25)),
        ]
        for name, variable, data, model, thresholds in track(domains, "Filling the archive"):
            model.fit(holdout(data, times[training]).training_data(data))
            domain, model, _ = adopt(db, name, variable, model)
            period, rules = Period(until=times[-1]), _WARNINGS[variable]
            advance(domain, model, Inputs(data), thresholds, period, rules=rules)
