import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import RegularGridInterpolator

from postcast.applications.flight import Flight, Route, flight_times
from postcast.applications.flight.winds import around
from postcast.errors import PostcastError, PostcastWarning

AIRSPEED = 0.8 * np.sqrt(1.4 * 287.05 * 216.65)
RADIUS = 6_383_000
LAT, LON = np.arange(-60.0, 81, 5), np.arange(0.0, 360, 5)


def route(*points, path="rhumb", altitude=12_000):
    named = [(name, *point) for name, point in zip("ABCD", points, strict=False)]
    return Route.through(named, 0.8, altitude, path)


def uniform(u=0.0, v=0.0, **more):
    grid = xr.DataArray(np.zeros((len(LAT), len(LON))), {"lat": LAT, "lon": LON})
    return xr.Dataset({name: grid + value for name, value in {"u": u, "v": v, **more}.items()})


def gusty(seed=0, **coords):
    coords = {**coords, "lat": LAT, "lon": LON}
    values = np.random.default_rng(seed).normal(10, 15, (2, *map(len, coords.values())))
    return xr.Dataset({"u": (list(coords), values[0]), "v": (list(coords), values[1])}, coords)


def by_ode(leg, winds):
    """Steer along the leg, with SciPy's interpolation and Clairaut's turning of a great circle."""
    hours = winds.lead.values / np.timedelta64(1, "h")
    field = RegularGridInterpolator((hours, LAT, LON), np.stack([winds.u, winds.v], -1))

    def slope(_, state):
        lat, lon, course, time = state
        u, v = field([time / 3600, np.degrees(lat), np.degrees(lon)])[0]
        along = u * np.sin(course) + v * np.cos(course)
        speed = along + np.sqrt(AIRSPEED**2 - (u * u + v * v - along**2))
        east = np.sin(course) / np.cos(lat) / RADIUS
        turn = east * np.sin(lat) if leg.path == "great-circle" else 0
        return np.cos(course) / RADIUS, east, turn, 1 / speed

    start = [*np.radians([leg.start.lat, leg.start.lon, leg.course]), 0]
    return solve_ivp(slope, (0, leg.distance), start, rtol=1e-9, atol=1e-9).y[3, -1]


@pytest.mark.parametrize(
    ("end", "tail", "cross"),
    [((0, 10), 30, 40), ((0, -10), -30, 40), ((10, 0), 40, 30), ((-10, 0), -40, 30)],
)
def test_the_wind_triangle_holds_on_each_cardinal_course(end, tail, cross):
    expected = RADIUS * np.radians(10) / (np.sqrt(AIRSPEED**2 - cross**2) + tail)
    assert flight_times(route((0, 0), end), uniform(30, 40)).item() == pytest.approx(expected)


@pytest.mark.parametrize("path", ["rhumb", "great-circle"])
def test_frozen_and_changing_winds_agree_with_an_ode_solver(path):
    winds, flown = (
        gusty(lead=pd.to_timedelta([0, 1, 2, 9], "h")),
        route((48, 11), (57, 52), path=path),
    )
    steady = winds.isel(lead=[0] * 4).assign_coords(lead=winds.lead)
    assert flight_times(flown, winds)[0] == pytest.approx(by_ode(flown.legs[0], steady), abs=0.02)
    changing = flight_times(flown, winds, departure="0h")
    assert changing.item() == pytest.approx(by_ode(flown.legs[0], winds), abs=0.3)


def test_a_rising_tailwind_gives_the_root_of_the_quadratic_over_several_legs():
    times = pd.date_range("2020-01-01", periods=3, freq="6h")
    winds = uniform(xr.DataArray([0, 21.6, 43.2], {"time": times}))  # 0.001 m/s each second
    flown = route((0, 0), (0, 12), (0, 40))
    speed = AIRSPEED + 3.6
    expected = (np.sqrt(speed**2 + 0.002 * RADIUS * np.radians(40)) - speed) / 0.001
    assert flight_times(flown, winds, "2020-01-01T02:00+01:00") == pytest.approx(expected, abs=1e-3)
    with pytest.raises(PostcastError, match=r"leg 2 \(B to C\) ends after the last winds"):
        flight_times(flown, winds, "9h")
    with pytest.raises(PostcastError, match="outside the winds"):
        flight_times(flown, winds, "2019-12-31")


@given(st.integers(0, 71), st.booleans(), st.booleans(), st.sampled_from(["rhumb", "great-circle"]))
def test_turning_the_globe_or_relabelling_the_grid_changes_nothing(steps, signed, flip, path):
    winds, points = gusty(), [(41, 162), (52, 199), (33, 171)]
    expected = flight_times(route(*points, path=path), winds).item()
    turned = winds.roll(lon=steps)
    if signed:
        turned = turned.assign_coords(lon=(LON + 180) % 360 - 180).sortby("lon")
    turned = turned.isel(lat=slice(None, None, -1 if flip else 1))
    moved = route(*((lat, (lon + 5 * steps + 180) % 360 - 180) for lat, lon in points), path=path)
    assert flight_times(moved, turned).item() == pytest.approx(expected, abs=1e-4)
    assert flight_times(moved, around(moved, turned)).item() == pytest.approx(expected, abs=1e-4)


def test_a_repeated_seam_is_one_meridian():
    winds, flown = gusty(), route((10, -20), (20, 20))
    closed = xr.concat([winds, winds.isel(lon=[0]).assign_coords(lon=[360.0])], "lon")
    assert flight_times(flown, closed) == flight_times(flown, winds)


def test_levels_are_interpolated_at_the_altitude_of_each_leg():
    winds = uniform(xr.DataArray([60.0, 20.0], {"level": [200, 300]}))
    flown = route((0, 0), (0, 10), (0, 20), altitude=[11_784, (11_784 + 9164) / 2])
    legs = flight_times(flown, winds, by_leg=True)
    speeds = [AIRSPEED + 60, 0.8 * np.sqrt(1.4 * 287.05 * (288.15 - 0.0065 * 10_474)) + 40]
    np.testing.assert_allclose(flown.table().km * 1000 / legs, speeds, atol=0.01)
    pascals = winds.assign_coords(level=("level", [20_000, 30_000], {"units": "Pa"}))
    np.testing.assert_allclose(flight_times(flown, pascals, by_leg=True), legs)
    with pytest.warns(PostcastWarning, match="nearest level, at 9,164 m"):
        flight_times(route((0, 0), (0, 10), altitude=5000), winds)


def test_a_temperature_field_sets_the_airspeed_and_units_convert():
    winds, flown = uniform(u=100, t=-40), route((0, 0), (0, 10))
    with pytest.raises(PostcastError, match="state its units"):
        flight_times(flown, winds)
    winds.u.attrs["units"], winds.t.attrs["units"] = "knots", "degC"
    speed = 0.8 * np.sqrt(1.4 * 287.05 * 233.15) + 100 * 1852 / 3600
    assert flight_times(flown, winds) == pytest.approx(RADIUS * np.radians(10) / speed)


def test_leaving_the_grid_names_the_leg_even_between_waypoints():
    regional = uniform().sel(lat=slice(30, 60), lon=[*range(300, 360, 5), 0, 5, 10])
    assert flight_times(route((30, -60), (60, -60), (60, 10)), regional) > 0
    with pytest.raises(PostcastError, match=r"leg 2 \(B to C\) leaves .* 60°W to 10°E"):
        flight_times(route((40, 0), (40, 8), (40, 12)), regional)
    with pytest.raises(PostcastError, match=r"leg 1 \(A to B\) leaves"):
        flight_times(route((58, -55), (58, 5), path="great-circle"), regional)


@pytest.mark.parametrize(("name", "speed"), [("u", -237), ("v", 237)])
def test_a_wind_stronger_than_the_airspeed_names_the_leg(name, speed):
    winds = uniform()
    winds[name].loc[0, 25] = speed
    with pytest.raises(
        PostcastError, match=r"leg 2 \(B to C\) meets a wind of 237 m/s at 0.0°N 25"
    ):
        flight_times(route((0, 0), (0, 10), (0, 40)), winds)


@pytest.mark.parametrize("departure", [None, "0h"])
def test_a_gap_on_the_route_loses_that_member_alone(departure):
    winds = gusty(member=[0, 1], lead=pd.to_timedelta([0, 9], "h"))
    winds.u.loc[0, :, 0, 5] = np.nan
    winds.u.loc[1, :, 5, 5] = np.nan  # beside the route
    seconds = flight_times(route((0, 0), (0, 10)), winds, departure)
    assert seconds[0].isnull().all()
    assert seconds[1].notnull().all()


def test_a_repeated_waypoint_takes_no_time():
    legs = flight_times(route((3, 3), (3, 3), (9, 9)), gusty(), by_leg=True)
    assert legs.values.tolist() == [0, flight_times(route((3, 3), (9, 9)), gusty()).item()]


def test_members_and_dates_at_once_equal_one_at_a_time_and_stay_lazy():
    winds = gusty(time=pd.date_range("2020", periods=3), member=["a", "b"])
    flown = route((41, 162), (52, 199))
    seconds = flight_times(flown, winds.chunk(time=1, lon=30))
    assert seconds.chunks is not None
    alone = flight_times(flown, winds.isel(time=2, member=1))
    assert seconds.sel(time="2020-01-03", member="b").compute() == pytest.approx(alone.item())


@pytest.mark.parametrize("clock", [None, torch.tensor([0.0, 9000.0])])
def test_the_time_has_gradients_in_wind_and_temperature(clock):
    flight = Flight(route((1, 1), (4, 7)), uniform())
    noise = torch.randn(3, 2, flight.points["lat"].size, generator=torch.Generator().manual_seed(0))
    u, v, kelvin = 10 * noise.double()
    fields = [field.clone().requires_grad_() for field in (u, v, kelvin + 220)]
    assert torch.autograd.gradcheck(
        lambda *f: flight.module(*f, clock=clock), fields, eps=1e-3, atol=1e-4
    )
