"""Small files for the tests of gridded formats."""

import pytest


@pytest.fixture
def save(tmp_path):
    def to_file(data, name="f.nc", **options):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        data.to_netcdf(tmp_path / name, **options)
        return tmp_path / name

    return to_file


@pytest.fixture
def places(tmp_path):
    """A station list with these positions, named S0, S1 and so on."""

    def to_file(*positions):
        rows = [f"S{i},{lat},{lon}" for i, (lat, lon) in enumerate(positions)]
        (tmp_path / "places.csv").write_text("\n".join(["station,lat,lon", *rows]))
        return tmp_path / "places.csv"

    return to_file
