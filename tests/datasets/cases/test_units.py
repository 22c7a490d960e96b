import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.units import conversion, convert, convert_dataset, is_known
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
        (0.25, "(0 - 1)", "%", 25),
        (4, "oktas", "Proportion", 0.5),
        (10, "ms-1", "kmh-1", 36),
        (10, "m·s⁻¹", "metres per second", 10),
        (1e-4, "kg/(m2 s)", "mm/6h", 2.16),
        (1e-4, "kgm-2s-1", "mm (3 h)-1", 1.08),
        (24, "mm/24 hr", "kg/m2 h", 1),
        (3.6, "MJ m-2", "kWh/m²", 1),
        (8.64, "MJ/m^2/day", "Wm-2", 100),
        (1, "J/cm2", "[kJ m**-2]", 10),
        (2, "MW", "kW", 2000),
        (2, "MW", "mW", 2e9),
        (2, "gwh", "mwh", 2000),
        (1000, "CFS", "m3s-1", 28.316847),
        (1, "cubic feet per second", "l/s", 28.316847),
        (215, "0.1 degC", "K", 294.65),
        (215, "tenths of degrees C", "°C", 21.5),
        (25, "1/10 mm", "MM", 2.5),
        (1, "degC/h", "K/min", 1 / 60),
        (760, "mm Hg", "millibars", 1013.25),
        (1, "dam", "dm", 100),
        (5, "µg/m³", "mg m-3", 0.005),
        (180, "Degree true", "rad", 3.14159265),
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


@pytest.mark.parametrize("text", ["m/", "(m", "m)", "1/0", "m10", "NTU", "(" * 999, "1e99^9", "hs"])
def test_what_is_no_unit_is_unknown(text):
    assert not is_known(text)


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_freezing_point_stays_exactly_zero(dtype):
    for value, units in [(273.15, "K"), (32, "degF")]:
        stored = xr.DataArray(np.array([value], dtype), attrs={"units": units})
        assert convert(stored, "degC").item() == convert(stored.astype(float), "degC").item() == 0


def read(tmp_path, forecast, observed):
    (tmp_path / "a.csv").write_text(f"date,fc {forecast},obs {observed}\n2024-01-01,0.5,50\n")
    source = {"path": tmp_path / "a.csv", "valid_time": "date", "value": "fc"}
    return pc.read(forecasts=source, observations="obs")


@pytest.mark.parametrize(("forecast", "observed"), [("mm/6h", "mm"), ("mm", "mm / 6 hours")])
def test_units_may_spell_out_the_period_of_a_sum(tmp_path, forecast, observed):
    rows = [f"2024-01-01 {6 * i:02d}:00,{i},{i}" for i in range(4)]
    (tmp_path / "a.csv").write_text("\n".join([f"time,fc ({forecast}),obs ({observed})", *rows]))
    source = {"path": tmp_path / "a.csv", "valid_time": "time", "lead": "6h", "value": "fc"}
    data = pc.read(forecasts=source, observations="obs")
    assert data["forecast"].values.ravel() == pytest.approx([0, 1, 2, 3])


def test_units_in_headers_are_converted_kept_or_refused(tmp_path):
    assert read(tmp_path, "(0 - 1)", "(%)")["forecast"].item() == 50
    assert read(tmp_path, "[kg/(m2 s)]", "(mm/min)")["forecast"].item() == pytest.approx(30)
    assert read(tmp_path, "(NTU)", "(NTU)")["observation"].units == "NTU"
    assert "units" not in read(tmp_path, "(ECMWF)", "(mm)")["forecast"].attrs
    with pytest.raises(PostcastError, match="cannot convert 'Bft' to 'm/s'"):
        read(tmp_path, "(Bft)", "(m/s)")
