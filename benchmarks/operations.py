"""The day of PROMETEO (Gutiérrez et al. 2004, ch. 6), and queries after a week and after a year.

That day has 2,500 stations, 5 leads and 13 products: six of rain and seven other events. The data
are simulated. The peer is the usual design, with one row in SQLite for each case.
"""

import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from fastapi.testclient import TestClient

from benchmarks.measure import Row, peak_mb, seconds
from postcast.datasets.simulated.island import simulate
from postcast.inference.products import as_table, products
from postcast.models.base import Model
from postcast.models.model_file import load
from postcast.models.registry import create
from postcast.operations.archive import queries
from postcast.operations.archive.database import reading, writing
from postcast.operations.archive.domains import find_domains
from postcast.operations.archive.verification import station_scores
from postcast.operations.cycle.config import Cycle, DomainPlan
from postcast.operations.cycle.inputs import Inputs
from postcast.operations.cycle.period import Period
from postcast.operations.cycle.provision import adopt
from postcast.operations.cycle.run import run_cycle
from postcast.operations.cycle.step import advance
from postcast.operations.web.app import create_app
from postcast.training.as_of import holdout

STATIONS, TRAINING, WEEK, YEAR = 2500, 30, 7, 365
RAIN, LEVELS = (0.1, 0.5, 2, 5, 10, 20), (0, 4, 8, 12, 16, 20)


def run() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        yield _day(Path(name))
        yield from _queries(Path(name))


def _fitted(data: xr.Dataset, **options: object) -> Model:
    split = holdout(data, data["time"].values[TRAINING] + data["lead"].values.max())
    return create("emos", **options).fit(split.training_data(data))


def _day(folder: Path) -> Row:
    """Eight domains from files, on the day after a week of runs."""
    made = simulate(TRAINING + WEEK + 1, STATIONS, members=4)
    for name, options in (("rain", {"family": "censored-logistic"}), ("temperature", {})):
        data = made[name]
        _fitted(data, pooled=True, **options).save(folder / f"{name}.nc")
        series = data["observation"].isel(lead=0, drop=True)
        series["time"] = series["time"] + data["lead"].values[0]
        for part, days in (("week", slice(-WEEK - 1, -1)), ("day", slice(-1, None))):
            runs = data.drop_vars("observation").isel(time=days)
            runs.to_netcdf(folder / f"{name}-{part}.nc")
            series.sel(time=runs["time"]).to_netcdf(folder / f"{name}-{part}-observed.nc")
    events = [("rain", RAIN), *(("temperature", (level,)) for level in range(0, 14, 2))]

    def cycle(part: str) -> Cycle:
        return Cycle(
            [
                DomainPlan(
                    f"{name}{i}",
                    f"{name}{i}",
                    folder / f"{name}.nc",
                    forecasts=(str(folder / f"{name}-{part}.nc"),),
                    observations=(str(folder / f"{name}-{part}-observed.nc"),),
                    thresholds=thresholds,
                )
                for i, (name, thresholds) in enumerate(events)
            ]
        )

    def ours() -> None:
        shutil.copy(folder / "before.sqlite", folder / "day.sqlite")
        began = time.perf_counter()
        done = run_cycle(cycle("day"), folder / "day.sqlite").domains.values()
        times.append(time.perf_counter() - began)
        assert {(each.cases, each.verified) for each in done} == {(5 * STATIONS, 5 * STATIONS)}

    def theirs() -> None:
        (folder / "rows.sqlite").unlink(missing_ok=True)
        with closing(sqlite3.connect(folder / "rows.sqlite")) as db:
            for i, (name, thresholds) in enumerate(events):
                today = xr.load_dataset(folder / f"{name}-day.nc")
                forecast = load(folder / f"{name}.nc").predict(today)
                rows = as_table(products(forecast, thresholds=thresholds))
                rows.set_index(["time", "lead", "station"]).to_sql(f"{name}{i}", db)

    run_cycle(cycle("week"), folder / "before.sqlite")
    times: list[float] = []
    peak = peak_mb(ours)
    for _ in range(2):
        ours()
    peer = seconds(theirs, 2)
    with closing(sqlite3.connect(folder / "rows.sqlite")) as db:
        expected = db.execute('SELECT "p>2" FROM rain0 WHERE lead = 24 ORDER BY station').fetchall()
    with reading(folder / "day.sqlite") as db:
        found = queries.map_at(find_domains(db), None, 24)["sites"]["p>2"]
    return Row(
        "PROMETEO's day, 162,500 probabilities: read, forecast, store, verify",
        min(times),
        "predict and pandas.to_sql, without verifying",
        peer,
        peak,
        check=f"equal to {np.abs(np.ravel(expected) - found).max():.0e}",
    )


def _queries(folder: Path) -> Iterator[Row]:
    """One variable with six thresholds, since a query reads no other."""
    data = simulate(TRAINING + YEAR, STATIONS, members=2)["temperature"]
    model, times = _fitted(data, pooled=True), data["time"].values[TRAINING:]
    paths = {WEEK: folder / "week.sqlite", YEAR: folder / "year.sqlite"}
    for days, path in paths.items():
        began = time.perf_counter()
        with writing(path) as db:
            domain, stored, _ = adopt(db, "t", "t", model)
            advance(domain, stored, Inputs(data), LEVELS, Period(until=times[days - 1]))
    yield Row(
        "Backfill of a year: 2,500 stations, 5 leads, 6 thresholds",
        time.perf_counter() - began,
        check=f"{paths[YEAR].stat().st_size / 1e6:,.0f} MB",
    )

    def site_map(path: Path) -> None:
        with reading(path) as db:
            queries.map_at(find_domains(db), None, 48)

    def station(path: Path) -> None:
        with reading(path) as db:
            domains = find_domains(db)
            domain, position, _ = queries.find_station(domains, "S1234")
            queries.station_at(domain, position, queries.issue_time(domains, None), 48 * 3600, 30)
            station_scores(domain, position)

    with (
        TestClient(create_app(paths[WEEK]), "http://localhost") as week,
        TestClient(create_app(paths[YEAR]), "http://localhost") as year,
    ):
        for name, query, url in (
            ("Map", site_map, "/api/map?lead=48"),
            ("Station", station, "/api/station?lead=48&station=S1234"),
        ):
            direct = _in_turns([lambda p=path, q=query: q(p) for path in paths.values()])
            served = _in_turns(
                [lambda c=c, u=url: c.get(u).raise_for_status() for c in (week, year)]
            )
            yield Row(
                f"{name} query with a year in the archive",
                direct[1],
                "the same with a week",
                direct[0],
                check=f"year / week {direct[1] / direct[0]:.2f}; "
                f"through the API {served[1] * 1000:.1f} ms and {served[1] / served[0]:.2f}",
            )


def _in_turns(works: list[Callable[[], object]]) -> np.ndarray:
    """The shortest time of each, taken in turns so that a busy moment hits all alike."""
    return np.min([[seconds(work, 1) for work in works] for _ in range(25)], axis=0)
