"""Flight times beside `solve_ivp`, and ECC beside a sort with SciPy's quantiles."""

import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats
from scipy.integrate import solve_ivp

from benchmarks.measure import Row, race
from postcast.applications.flight import Route, flight_times, read_route
from postcast.applications.flight.legs import Leg
from postcast.datasets.simulated.jet_stream import simulate_winds
from postcast.distributions.forecast import Forecast
from postcast.inference.scenarios import ecc

ROUTE = Path(__file__).parents[1] / "configs" / "routes" / "berlin-washington.csv"
AIRSPEED = 0.8 * math.sqrt(1.4 * 287.05 * 216.65)


def by_ode(route: Route, winds: xr.Dataset, tolerance: float) -> np.ndarray:
    """One system of all members for each leg and day (Gutiérrez Fernández 2018, §4.4)."""
    fields = winds.isel(lead=0).to_dataarray("part").transpose("time", "lat", "lon", "part", ...)
    corner = winds["lat"].values[0], winds["lon"].values[0]
    days = np.ascontiguousarray(fields.values, float)
    return np.array([sum(_leg(leg, day, corner, tolerance) for leg in route.legs) for day in days])


def _leg(leg: Leg, day: np.ndarray, corner: tuple[float, float], tolerance: float) -> np.ndarray:
    course, start = math.radians(leg.course), math.radians(leg.start.lat)
    sin, cos, radius = math.sin(course), math.cos(course), 6_371_000 + leg.altitude

    def slowness(distance: float, _: np.ndarray) -> np.ndarray:
        lat = start + distance * cos / radius
        east = sin / cos * (math.asinh(math.tan(lat)) - math.asinh(math.tan(start)))
        row, y = divmod(math.degrees(lat) - corner[0], 1)
        column, x = divmod(leg.start.lon + math.degrees(east) - corner[1], 1)
        cell = day[int(row) : int(row) + 2, int(column) : int(column) + 2]
        west, eastern = (1 - y) * cell[0] + y * cell[1]
        u, v = (1 - x) * west + x * eastern
        return 1 / (np.sqrt(AIRSPEED**2 - (v * sin - u * cos) ** 2) + v * cos + u * sin)

    zero = np.zeros(day.shape[-1])
    return solve_ivp(slowness, (0, leg.distance), zero, rtol=tolerance, atol=1e-6).y[:, -1]


def _flights() -> Iterator[Row]:
    route, winds = read_route(ROUTE, 0.8, 12_000), simulate_winds(24)[0]
    first = winds.isel(time=[0, 1])
    exact = by_ode(route, first, 1e-13)
    error = np.abs(flight_times(route, first).values[:, 0] - exact).max()
    # The peer gets the tightest tolerance at which it is still less accurate than we are.
    ladder = [(t, np.abs(by_ode(route, first, t) - exact).max()) for t in 10.0 ** -np.arange(6, 12)]
    tolerance, theirs = next((a for a, b in pairwise(ladder) if b[1] < error), ladder[-1])
    larger = simulate_winds(240)[0]
    yield race(
        "Flight times, 50 members × 24 days, 7 legs",
        lambda: flight_times(route, winds),
        f"solve_ivp for each leg and day, rtol {tolerance:.0e}",
        lambda: by_ode(route, winds, tolerance),
        repeats=7,
        peer_repeats=1,
        memory=True,
        larger=lambda: flight_times(route, larger),
        check=f"largest error {error:.1g} s, and {theirs:.1g} s for the peer",
    )
    yield race(
        "The same, with a less accurate peer",
        lambda: flight_times(route, winds),
        f"solve_ivp, rtol {ladder[0][0]:.0e}",
        lambda: by_ode(route, winds, ladder[0][0]),
        repeats=7,
        check=f"the peer's largest error is {ladder[0][1]:.1g} s",
    )


def _scenarios() -> Row:
    def case(days: int) -> tuple[Forecast, xr.DataArray]:
        raw = simulate_winds(days)[0]["u"].transpose(..., "member").astype(float)
        raw = raw.copy(data=np.ascontiguousarray(raw))
        return Forecast.parametric("normal", loc=raw.mean("member"), scale=raw.std("member")), raw

    def by_scipy() -> np.ndarray:
        loc, scale = (forecast.parameters[name].values[..., None] for name in ("loc", "scale"))
        return stats.norm.ppf(stats.rankdata(raw.values, "ordinal", axis=-1) / 51, loc, scale)

    (forecast, raw), larger = case(8), case(80)
    untied = np.diff(np.sort(raw.values)).all(axis=-1)  # ties take their places at random
    gap = np.abs(ecc(forecast, raw).values - by_scipy())[untied].max()
    return race(
        "ECC, 2,784 points × 8 days × 50 members",
        lambda: ecc(forecast, raw),
        "SciPy rankdata and norm.ppf",
        by_scipy,
        memory=True,
        larger=lambda: ecc(*larger),
        check=f"members without ties, in their order, agree to {gap:.0e}",
    )


def run() -> Iterator[Row]:
    yield from _flights()
    yield _scenarios()
