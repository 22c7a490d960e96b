"""The doubts on the public data sets: none when they are clean, the right one when spoiled.

It measures no time. Run it with `python -m benchmarks.doubts`.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import postcast as pc
from benchmarks.measure import DATA
from postcast.datasets.cases.layout import CORE
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.recognition import recognised
from postcast.datasets.pairing.doubts import find_doubts

CONFIGS = (
    "axams-rain dillingen hannover hannover-10var innsbruck magdeburg seoul-tmax seoul-tmin srft "
    "surfrad-solar"
)
#: What those sets hold whose files do not say. The doubts are not told.
UNNAMED = dict.fromkeys(("magdeburg", "srft", "uwme T2", "meps"), "temperature")
UNNAMED |= {"uwme MAXWSP10": "wind_speed", "uwme rain": "precipitation"}


def data_sets() -> Iterator[tuple[str, xr.Dataset]]:
    for name in CONFIGS.split():
        yield name, pc.read(Path(__file__).parents[1] / "configs" / f"{name}.yaml")
    folder = DATA / "ensemble"
    uwme = {
        "path": folder / "uwme_pnw/ensBMAtest.csv",
        "issue_time": "idate",
        "valid_time": "vdate",
    }
    for name in ("T2", "PCP24", "MAXWSP10"):
        yield f"uwme {name}", _read({**uwme, "members": f"{name}.*"}, f"{name}.obs")
    rain = {"path": folder / "uwme_pnw/prcpDJdata.csv", "valid_time": "dates", "lead": "48h"}
    rain |= {
        "station": "latitude",
        "members": ["cent", "cmcg", "eta", "ukmo"],
        "duplicates": "last",
    }
    yield "uwme rain", _read(rain, "observations")
    meps = {"path": folder / "meps_stations/FCTABLE*", "issue_time": "fcdate", "lead": "leadtime"}
    meps |= {"station": "SID", "members": "MEPS_prod_mbr*"}
    observed = {"path": folder / "meps_stations/vobs*", "valid_time": "validdate", "value": "TT"}
    yield "meps", _read(meps, {**observed, "station": "SID"})
    yield "verif", pc.read(forecasts={"path": folder / "verif_kalman/raw.txt"})
    iberia = DATA / "downscaling/climate4r_iberia_djf"
    stations = iberia / "value_stations.nc"
    for name, file in (("pr", "cfsv2_pr.nc"), ("tas", "ncep_surface.nc")):
        model = {"path": iberia / file, "value": name}
        for truth in (iberia / "eobs.nc", stations):
            yield f"{file}, {truth.name}", _read(model, {"path": truth, "value": name})
    rate = {"path": iberia / "ncep_surface.nc", "value": "pr"}
    yield "ncep rain", _read(rate, {"path": stations, "value": "pr", "period": "24h"})
    norne = DATA / "waves/norne_triple_collocation"
    platform = {"path": norne / "Norne_ico.nc", "value": "Hs", "tolerance": "30min"}
    yield "norne", _read({"path": norne / "Norne_mco.nc", "value": "Hs"}, platform)


def _read(forecasts: Any, observations: Any) -> xr.Dataset:
    return pc.read(forecasts=forecasts, observations=observations)


def spoilings(name: str, data: xr.Dataset) -> Iterator[tuple[str, str, xr.Dataset]]:
    """The name of each, words that its doubt must hold, and the spoiled data."""
    observed, kind = data["observation"], UNNAMED.get(name, target(data).kind)
    power = 0.5 if target(data).transform else 1

    def with_observed(values: Any) -> xr.Dataset:
        return data.assign(observation=observed.copy(data=np.asarray(values)))

    if kind == "temperature":
        in_kelvin = observed.mean() > 200
        celsius = observed - 273.15 * in_kelvin
        yield "°F", "°F", with_observed(celsius * 1.8 + 32)
        yield "kelvin", "kelvin", with_observed(celsius + 273.15 * ~in_kelvin)
        yield "9 K colder", "", with_observed(observed - 9)
        yield "9 K warmer", "", with_observed(observed + 9)
    if kind == "precipitation":
        yield "inches", "inches", with_observed(observed / 25.4**power)
    if kind == "wind_speed":
        yield "knots", "knots", with_observed(observed * 1.944)
    yield "tenths", "tenths", with_observed(observed * 10**power)
    if not observed.mean() > 250 > observed.std() * 20:  # a hundredth of 280 K looks like °C
        yield "fractions", "`units`", with_observed(observed / 100**power)
    if name.startswith("cfsv2"):
        return  # a seasonal forecast does not know the day, so its days cannot be spoiled
    if data.sizes["time"] > 20 and name != "norne":  # whose times are a satellite's passes
        for step in (1, -1):
            yield f"shift {step:+}", "`shift`", with_observed(observed.shift(time=step))
    dim = "time" if data.sizes["time"] > 20 else "station"
    order = np.random.default_rng(0).permutation(data.sizes[dim])
    yield "shuffled", "unrelated", with_observed(observed.isel({dim: order}))
    if kind in ("precipitation", "radiation") and data.sizes["time"] > 20:
        yield "totalled", "period: run", _totalled(data, power)


def _totalled(data: xr.Dataset, power: float) -> xr.Dataset:
    """Forecasts summed along the lead. Where there is one lead, four days make a run."""
    data = data[[name for name in CORE if name in data and name != "forecast_sd"]]
    if data.sizes["lead"] == 1:
        days = [data.isel(lead=0, drop=True).shift(time=-day) for day in range(4)]
        data = xr.concat(days, "lead").assign_coords(lead=np.arange(1, 5).astype("m8[D]"))
    name = "forecast" if "forecast" in data else "forecast_mean"
    totals = (data[name] ** (1 / power)).cumsum("lead").where(data[name].notnull()) ** power
    return data.assign({name: data[name].copy(data=totals.values)})


def _recognised_anew(data: xr.Dataset) -> xr.Dataset:
    """As if the spoiled values had come from files, which do not state the quantity."""
    data = data.copy()
    for values in data.data_vars.values():
        values.attrs.pop("quantity", None)
    return recognised(data)[0]


def main() -> None:
    warnings.simplefilter("ignore")
    print("| Data | Clean | Spoilings named | Missed or wrong |\n|---|---|--:|---|")
    for name, data in data_sets():
        missed, total = [], 0
        for spoiling, words, spoiled in spoilings(name, data):
            said = " ".join(doubt.text for doubt in find_doubts(_recognised_anew(spoiled)))
            total += 1
            if words not in said or bool(said) != bool(words):
                missed.append(f"{spoiling} ({said[:110]})" if said else spoiling)
        clean = "; ".join(doubt.text for doubt in find_doubts(data)) or "no doubt"
        print(f"| {name} | {clean} | {total - len(missed)} of {total} | {', '.join(missed)} |")


if __name__ == "__main__":
    main()
