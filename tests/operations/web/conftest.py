from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr

import postcast as pc
from postcast.operations.archive.database import set_about, writing
from postcast.operations.cycle.config import WarningRule
from postcast.training.as_of import holdout
from tests import cases
from tests.archives import feed

NAMES = [
    "<script>document.title='run'</script>",
    "'; DROP TABLE sites; --",
    "=1+1",
    "<img src=x onerror=document.title='run'>",
    "Año & 50% #1",
]


@dataclass
class Filled:
    path: Path
    names: list[str]
    forecast: pc.Forecast
    observed: xr.DataArray  #: as far as the archive knows them
    raw: xr.DataArray


@pytest.fixture(scope="session")
def filled(tmp_path_factory):
    """Winter and spring: `heat` at five stations in two domains, and `<b>grid` on four points."""
    path = tmp_path_factory.mktemp("web") / "archive.sqlite"
    plain = cases.ensemble(days=100, stations=5, members=4)
    # The third station lies at the centre of the map.
    places = {"lat": ("station", [40, 42, 41, 40, 42]), "lon": ("station", [-4, -4, -3, -2, -2])}
    data = plain.assign_coords(station=NAMES, **places)
    data["observation"] = data.observation.round(1)  # so that some equal a threshold
    training, last = holdout(data, "2020-02-13").training_data(data), data.time.values[-1]
    model = pc.EMOS().fit(training)
    for name, stations in (("west", slice(3)), ("east", slice(3, None))):
        own = pc.EMOS().fit(training.isel(station=stations))
        keys = {"name": name, "variable": "heat", "thresholds": [12.1, 14], "until": last}
        feed(path, own, data.isel(station=stations), since="2020-02-08", **keys)
    grid = cases.as_grid(plain.isel(station=slice(4), lead=[0]))
    feed(path, pc.Persistence().fit(grid.isel(time=slice(90))), grid, name="<b>grid")
    forecast = model.predict(data, times=data.time.values[40:])
    observed = data.observation.where(data.time + data.lead <= last)[40:]
    return Filled(path, NAMES, forecast, observed, data.forecast.mean("member")[40:])


@pytest.fixture(scope="session")
def frosty(tmp_path_factory):
    """Two variables near the Pyrenees. The first station freezes, and last reported 284 °C."""
    path = tmp_path_factory.mktemp("web") / "frosty.sqlite"
    places = {"lat": ("station", [43.3, 43.3, 42.8]), "lon": ("station", [-2.0, -2.0, -1.6])}
    plain = cases.ensemble(days=60, stations=3, members=6).assign_coords(places)
    data, last = plain.copy(deep=True), plain.time.values[-1]
    for name in ("forecast", "observation"):
        data[name].loc[{"station": "s00"}] -= 30
    data["observation"] = data.observation.where(
        (data.time + data.lead != last) | (data.station != "s00"), 284
    )
    rules = {"<i>Frost": WarningRule(event="<0", above="40%", within="72h")}
    for name, own, keys in (
        ("other", plain, {}),
        ("heat", data, {"thresholds": ["<0"], "rules": rules}),
    ):
        model = pc.EMOS().fit(holdout(own, "2020-02-25").training_data(own))
        feed(path, model, own, until=last, name=name, **keys)
    with writing(path) as db:
        set_about(db, "timezone", "America/New_York")
    return path
