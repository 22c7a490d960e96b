from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics.pairwise import haversine_distances

from postcast.applications.flight import Route, flight_times, read_route
from postcast.applications.flight.atmosphere import pressure_altitude, standard_temperature
from postcast.errors import PostcastError, PostcastWarning

PAPER = Path(__file__).parents[3] / "configs" / "routes" / "berlin-washington.csv"


def leg(start, end, path="rhumb"):
    return Route.through([("A", *start), ("B", *end)], 0.8, 0, path).legs[0]


def test_berlin_to_washington_has_the_published_legs_and_still_air_time():
    route = read_route(PAPER, 0.8, 12_000)
    out, back = route.table(), route.reversed().table()[::-1]
    km = [880.8, 1055.2, 504.5, 1450.5, 3612.8, 1671.9, 1491.9]
    np.testing.assert_allclose(out.km, km, atol=0.051)
    courses = [242.50, 206.86, 247.81, 265.77, 260.38, 244.12, 11.56]
    np.testing.assert_allclose(out.course, courses, atol=0.01)
    np.testing.assert_allclose(back.course, (np.array(courses) + 180) % 360, atol=0.01)
    assert flight_times(route).item() == pytest.approx(45_191, abs=0.5)


def test_the_standard_atmosphere_matches_its_tables():
    np.testing.assert_allclose(
        standard_temperature([0, 5000, 15_000, 25_000]), [288.15, 255.65, 216.65, 221.65]
    )
    np.testing.assert_allclose(
        pressure_altitude([500, 300, 200, 30]), [5574, 9164, 11_784, 23_849], atol=1
    )


@pytest.mark.parametrize(
    ("start", "end", "course", "degrees"),
    [
        ((60, 0), (60, 10), 90, 5),
        ((60, 10), (60, 0), 270, 5),
        ((60, 175), (60, -175), 90, 5),
        ((60, 5), (60, 355), 270, 5),
        ((60, 0), (60 + 1e-13, 10), 90, 5),
        ((-5, 20), (5, 20), 0, 10),
        ((5, -180), (-5, 180), 180, 10),
    ],
)
def test_cardinal_courses_cover_the_arc_of_their_parallel_or_meridian(start, end, course, degrees):
    assert leg(start, end).course == pytest.approx(course)
    assert leg(start, end).distance == pytest.approx(6_371_000 * np.radians(degrees))


places = st.tuples(st.integers(-85, 85), st.integers(-89, 89))


@given(places, places)
def test_a_great_circle_has_the_haversine_length_and_both_paths_arrive(start, end):
    direct, rhumb = leg(start, end, "great-circle"), leg(start, end)
    arc = haversine_distances(np.radians([start, end]))[0, 1]
    assert direct.distance == pytest.approx(6_371_000 * arc, abs=0.1)
    assert direct.distance <= rhumb.distance + 0.1
    for path in (direct, rhumb):
        np.testing.assert_allclose(np.ravel(path.at(np.ones(1))[:2]), end, atol=1e-7)


@pytest.mark.parametrize(
    ("end", "path", "message"),
    [
        ((90, 0), "rhumb", "on a pole"),
        ((70, 180), "great-circle", "over a pole"),
        ((70, 180), "rhumb", "180° of longitude"),
        ((120, 40), "rhumb", "latitude 120"),
        ((50, 40), "greatcircle", "did you mean"),
    ],
)
def test_an_impossible_leg_is_named(end, path, message):
    with pytest.raises(PostcastError, match=rf"leg 2 \(B to C\).*{message}"):
        Route.through([("A", 50, 0), ("B", 60, 0), ("C", *end)], 0.8, 0, ["rhumb", path])


def test_columns_set_each_leg_and_arguments_fill_the_rest(tmp_path):
    file = tmp_path / "route.csv"
    rows = "A;17;-99,9;0,7;;Great circle\nSão Tomé;0,3;6,7;;35000;\nC;5;8;;;\n"
    file.write_text("Name;Latitude;Longitude;Mach;Altitude (ft);Path\n" + rows, "utf-16")
    first, second = read_route(file, 0.8, 9000).legs
    assert (first.mach, first.altitude, first.path) == (0.7, 9000, "great-circle")
    assert (second.mach, second.path, second.start.name) == (0.8, "rhumb", "São Tomé")
    assert (first.start.lon, second.altitude) == (-99.9, pytest.approx(10_668))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\nA,1,2\n", "two waypoints"),
        ("name,lat,lon\nA,1,2\nB,,3\n", "line 3: B lacks"),
        ("name,y,x\nA,1,2\nB,2,3\n", "no column 'lat'"),
    ],
)
def test_a_faulty_route_file_is_named(tmp_path, text, message):
    (tmp_path / "route.csv").write_text(text)
    with pytest.raises(PostcastError, match=rf"route\.csv.*{message}"):
        read_route(tmp_path / "route.csv", 0.8, 9000)


def test_a_comma_in_degrees_is_a_decimal_mark(tmp_path):
    (tmp_path / "route.csv").write_text(
        "name;lat;lon;altitude\nA;1,234;2,345;10.500\nB;2,345;3,456;\n"
    )
    (only,) = read_route(tmp_path / "route.csv", 0.8).legs
    assert (only.start.lat, only.altitude) == (1.234, 10_500)


def test_a_misspelt_column_is_reported_and_a_missing_setting_asked_for(tmp_path):
    (tmp_path / "route.csv").write_text("name,lat,lon,mahc\nA,1,2,0.7\nB,2,3,0.7\n")
    with pytest.warns(PostcastWarning, match="mahc"), pytest.raises(PostcastError, match="--mach"):
        read_route(tmp_path / "route.csv", altitude=9000)


@pytest.mark.parametrize(
    "row", ["33.5S,70.75W", "33°30'S,70°45'00\"W", "S 33 30,W070 45.0", "-33:30,-70.75°"]
)
def test_degrees_may_have_a_hemisphere_minutes_and_seconds(tmp_path, row):
    (tmp_path / "route.csv").write_text(f"name,lat,lon\nA,{row}\nB,0.5S,1E\n", "utf-8")
    (leg,) = read_route(tmp_path / "route.csv", 0.8, 12_000).legs
    assert (leg.start.lat, leg.start.lon, leg.end.lat, leg.end.lon) == (-33.5, -70.75, -0.5, 1)


@pytest.mark.parametrize("lat", ["13E", "-33S", "33°75'N", "33.5°30'N", "north"])
def test_a_doubtful_latitude_is_refused_with_its_line(tmp_path, lat):
    (tmp_path / "route.csv").write_text(f"name,lat,lon\nA,1,1\nB,{lat},2\n", "utf-8")
    with pytest.raises(PostcastError, match=r"line 3.* is no [^`]*$"):
        read_route(tmp_path / "route.csv", 0.8, 12_000)


def test_a_mistyped_first_waypoint_is_not_taken_for_a_row_of_units(tmp_path):
    (tmp_path / "route.csv").write_text("name,lat,lon\nA,5o.1,1o.2\nB,2,2\nC,3,3\n")
    with pytest.raises(PostcastError, match=r"5o\.1"):
        read_route(tmp_path / "route.csv", 0.8, 12_000)


def test_an_altitude_in_kilometres_is_remarked_on(tmp_path):
    (tmp_path / "route.csv").write_text("name,lat,lon\nA,1,1\nB,2,2\n")
    with pytest.warns(PostcastWarning, match="not kilometres"):
        read_route(tmp_path / "route.csv", 0.8, 12)
