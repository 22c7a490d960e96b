import numpy as np
import xarray as xr

from postcast.datasets.gridded.interpolation import interpolate


def test_directions_on_either_side_of_north_do_not_average_to_south():
    grid = xr.Dataset(
        {"direction": (("lat", "lon"), [[350.0, 10.0]] * 2)}, {"lat": [0, 1], "lon": [0, 1]}
    )
    places = {"station": ["a"], "lat": ("station", [0.5]), "lon": ("station", [0.45])}
    found = interpolate(grid, xr.Dataset(coords=places), False, "grid")["direction"].item()
    assert np.cos(np.radians(found)) > np.cos(np.radians(10.01))
