"""Values lie where their message says, however it is scanned, packed or projected."""

import numpy as np
import pytest

import postcast as pc
from postcast.datasets.gridded.files import open_gridded
from postcast.datasets.gridded.grib.messages import messages
from postcast.datasets.simulated.grib_archive import grib_message

eccodes = pytest.importorskip("eccodes")
RUN = {"shortName": "2t", "dataDate": 20240501, "step": 24}


def truth(lat, lon):
    """Linear on either side of Greenwich's antipode, so that interpolation is exact."""
    return 280 + 0.5 * lat + 0.25 * (lon % 360 - 180)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("scanning", range(0, 256, 32))
def test_every_scanning_mode_gives_the_same_field_across_the_date_line(
    grib, places, edition, scanning
):
    lat, lon = np.arange(-16.0, -20, -1), np.array([176.0, 178, -180, -178, -176])
    lat, lon = lat[:: -1 if scanning & 64 else 1], lon[:: -1 if scanning & 128 else 1]
    field = truth(lat[:, None], lon)
    stored = field.T if scanning & 32 else field
    by_column = {"jPointsAreConsecutive": int(bool(scanning & 32))}
    path = grib(
        grib_message(stored, lat, lon % 360 if edition == 2 else lon, edition, **by_column, **RUN)
    )
    sites = np.array([[-17.2, 177.1], [-18.5, -179.3], [-16, 184]])
    at_sites = pc.read(forecasts={"path": path}, places=places(*sites)).forecast
    np.testing.assert_allclose(at_sites.squeeze(), truth(*sites.T), atol=1e-3)
    whole = open_gridded(path)["t2m"][0]
    np.testing.assert_allclose(whole, truth(whole.lat, whole.lon), atol=1e-3)


@pytest.mark.parametrize("edition", [1, 2])
def test_single_values_are_unpacked_as_eccodes_unpacks_them(grib, edition):
    random, lat, lon = np.random.default_rng(edition), np.arange(7.0), np.arange(9.0)
    for bits in (1, 7, 8, 12, 16, 23, 24, 31):
        field = random.normal(random.choice([-300, 0, 1e5]), 10.0 ** random.integers(-3, 3), (7, 9))
        keys = {"bitsPerValue": bits, "decimalScaleFactor": int(random.integers(-1, 3))}
        content = grib_message(field, lat, lon, edition, **keys, **RUN)
        expected = eccodes.codes_get_values(eccodes.codes_new_from_message(content))
        with (path := grib(content)).open("rb") as stream:
            (found,) = messages(path, stream)
            np.testing.assert_allclose(found.values(63, np.arange(63)), expected, rtol=2e-7)


def test_points_under_a_bitmap_are_left_out_and_9999_may_be_real(grib, places):
    field = np.array([[9999.0, -1], [9999, -1]])
    keys = {**RUN, "shortName": "vis", "missingValue": -1, "bitmapPresent": 1}
    path = grib(grib_message(field, np.array([1.0, 0]), np.array([0.0, 1]), **keys))
    data = pc.read(forecasts={"path": path}, places=places((0.5, 0.7), (0.5, 1)))
    np.testing.assert_array_equal(data.forecast.squeeze(), [9999, np.nan])


def test_directions_are_interpolated_as_vectors(grib, places):
    field = np.array([[350.0, 30], [350, 30]])
    path = grib(
        grib_message(field, np.array([1.0, 0]), np.array([0.0, 1]), **{**RUN, "shortName": "mwd"})
    )
    data = pc.read(forecasts={"path": path}, places=places((0.5, 0.5)))
    assert data.forecast.item() == pytest.approx(10, abs=0.01)


def lambert(values, first, scanning, name):
    handle = eccodes.codes_grib_new_from_samples("GRIB2")
    keys = {
        "gridType": "lambert", "shapeOfTheEarth": 6, "Nx": 6, "Ny": 5, "scanningMode": scanning,
        "LoVInDegrees": 265, "LaDInDegrees": 25, "Latin1InDegrees": 25, "Latin2InDegrees": 25,
        "longitudeOfFirstGridPointInDegrees": first[0] % 360,
        "latitudeOfFirstGridPointInDegrees": first[1], "DxInMetres": 20_000, "DyInMetres": 20_000,
        "resolutionAndComponentFlags": 8, "bitsPerValue": 24, **RUN, "shortName": name,
    }  # fmt: skip
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, values.ravel())
    return eccodes.codes_get_message(handle)


@pytest.mark.parametrize("scanning", [64, 0, 192, 80, 96])
def test_a_projected_grid_is_bilinear_and_its_winds_turn_to_true_north(grib, places, scanning):
    pyproj = pytest.importorskip("pyproj")
    project = pyproj.Proj("+proj=lcc +lon_0=265 +lat_0=25 +lat_1=25 +lat_2=25 +R=6371229")
    x, y = np.meshgrid(-2e6 + 2e4 * np.arange(6), 2e6 + 2e4 * np.arange(5))
    order = np.s_[:: 1 if scanning & 64 else -1, :: -1 if scanning & 128 else 1]
    field, first = (x / 1e4 + y / 5e3)[order], project(x[order][0, 0], y[order][0, 0], inverse=True)
    if scanning & 16:
        field[1::2] = field[1::2, ::-1].copy()
    field = field.T if scanning & 32 else field
    named = {"2t": field, "10u": 0 * field, "10v": 0 * field - 5}
    path = grib(*(lambert(values, first, scanning, name) for name, values in named.items()))
    lon, lat = project(-1.953e6, 2.027e6, inverse=True)
    sites = places((lat, lon))
    scalar = pc.read(forecasts={"path": path, "value": "2t"}, places=sites)
    assert scalar.forecast.item() == pytest.approx(-195.3 + 405.4, abs=2e-3)
    wind = {"path": path, "u": "10u", "v": "10v"}
    direction = pc.read(forecasts=wind, places=sites, quantity="direction").forecast.item()
    # The wind blows down the y axis, which a cone turns by sin(25°) of the longitude (Snyder 1987).
    assert direction == pytest.approx(np.sin(np.radians(25)) * (lon + 95) % 360, abs=0.01)


def test_a_reduced_gaussian_grid_is_interpolated_along_and_between_its_rows(grib, places):
    handle = eccodes.codes_grib_new_from_samples("reduced_gg_pl_32_grib2")
    lat, lon = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
    eccodes.codes_set(handle, "bitsPerValue", 24)
    eccodes.codes_set_values(handle, truth(lat, lon))
    sites = np.array([[47.3, 11.4], [-71.9, 200.1], [0, 180]])
    path = grib(eccodes.codes_get_message(handle))
    data = pc.read(forecasts={"path": path}, places=places(*sites, (-90, 0)))
    np.testing.assert_allclose(data.forecast.squeeze()[:3], truth(*sites.T), atol=1e-3)
    assert data.forecast.squeeze()[3] == pytest.approx(truth(lat.min(), 0))
