import pytest
import xarray as xr

from postcast.datasets.cases.units import conversion, convert, convert_dataset
from postcast.errors import PostcastError


@pytest.mark.parametrize(
    ("value", "source", "target", "expected"),
    [
        (300, "K", "°C", 26.85),
        (212, "degrees_F", "Celsius", 100),
        (0, "degree_Celsius", "kelvin", 273.15),
        (101325, "Pascals", "hPa", 1013.25),
        (36, "km/h", "m s**-1", 10),
        (1, "knots", "m/s", 0.514444),
        (0.002, "m", "mm", 2),
        (3, "kg m-2", "mm", 3),
        (1e-5, "Kg/m^2/s", "mm/day", 0.864),
        (25, "0.1 mm", "mm", 2.5),
        (9806.65, "m**2 s**-2", "gpm", 1000),
        (0.004, "kg.kg-1", "g/kg", 4),
        (0.5, "1", "%", 50),
        (1, "sqrt(m)", "sqrt(cm)", 10),
        (7, "widgets", "Widgets", 7),
    ],
)
def test_conversions_agree_with_their_definitions(value, source, target, expected):
    converted = convert(xr.DataArray(value, attrs={"units": source}), target)
    assert (converted.item(), converted.units) == (pytest.approx(expected, rel=1e-6), target)


@pytest.mark.parametrize(("source", "says"), [("K", "different things"), ("kg m-2 s-1", "mm/day")])
def test_different_quantities_do_not_convert(source, says):
    with pytest.raises(PostcastError, match=says):
        convert(xr.DataArray(1.0, attrs={"units": source}), "mm")


def test_a_spread_converts_without_the_offset():
    data = xr.Dataset({"forecast_mean": ((), 50.0, {"units": "degF"}), "forecast_sd": 9.0})
    converted = convert_dataset(data, "degC")
    assert [converted[name].item() for name in data] == pytest.approx([10, 5])


def test_a_statute_mile_an_hour_is_slower_than_a_knot():
    assert conversion("mph", "km/h")[0] == pytest.approx(1.609344)
    assert conversion("kt", "km/h")[0] == pytest.approx(1.852)
