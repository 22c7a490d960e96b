import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.dates import date2num
from scipy import stats

import postcast as pc


def labelled(ax, label):
    return next(each for each in (*ax.lines, *ax.collections) if each.get_label() == label)


def heights(ax, label):
    return np.concatenate([path.vertices[:, 1] for path in labelled(ax, label).get_paths()])


def daily(values, hours=(24,), **attrs):
    coords = {"time": pd.date_range("2020-01-01", periods=len(values))}
    coords["lead"] = pd.to_timedelta(hours, "h")
    return xr.DataArray(np.reshape(values, (len(values), -1)), coords, attrs=attrs)


def test_a_fan_shows_the_interval_and_each_observation_at_its_valid_time(result, data, ax):
    forecast = result.forecasts["emos"]
    pc.plot.fan(forecast, data, station="B", lead="48h", start="2021-01", end="2021-01-10", ax=ax)
    place = {"station": "B", "lead": "48h", "time": slice("2020-12-30", "2021-01-08")}
    valid = date2num(pd.date_range("2021-01-01", "2021-01-10"))
    dots = labelled(ax, "observed").get_xydata().T
    np.testing.assert_allclose(dots, [valid, data.observation.sel(place)])
    fitted = forecast.parameters.sel(place)
    ends = stats.norm.interval(0.9, fitted["loc"], fitted["scale"])
    np.testing.assert_allclose(np.unique(heights(ax, "90 %")), np.sort(np.ravel(ends)))


def test_a_meteogram_is_one_run_at_the_nearest_station(result, data, ax):
    pc.plot.meteogram(result, model="raw", lat=39, lon=351, time="2020-12-24", ax=ax)
    assert ax.get_title() == "raw at C, run of 2020-12-24 00:00"
    members = data.forecast.sel(station="C", time="2020-12-24")
    drawn = [segment[0, 1] for segment in labelled(ax, "median").get_segments()]
    np.testing.assert_allclose(drawn, members.median("member"))


@pytest.mark.parametrize("observed", [True, False])
def test_the_fan_of_sunshine_is_not_that_of_midnight(ax, observed):
    hours = np.arange(24, 48, 3)
    sun = np.sin(np.radians(15 * (hours - 30))).clip(0) * np.linspace(200, 900, 30)[:, None]
    sun = daily(sun, hours)
    pc.plot.fan(pc.Forecast.point(sun), sun if observed else None, ax=ax)
    assert ax.get_title() == "lead 36 h"


def test_an_interval_across_north_stays_in_one_piece(ax):
    centre = daily(np.full(5, 355.0), units="degree")
    pc.plot.fan(pc.Forecast.parametric("wrapped-normal", loc=centre, scale=10), centre + 10, ax=ax)
    reach = 10 * stats.norm.ppf(0.95)
    edges = np.unique(heights(ax, "90 %").round(2))
    np.testing.assert_allclose(edges, [-5 - reach, reach - 5], atol=0.02)
    assert labelled(ax, "observed").get_ydata().tolist() == [5] * 5
    assert "".join(label.get_text() for label in ax.get_yticklabels()) == "SWNES"


def test_an_interval_that_leaves_the_compass_comes_back_at_the_other_edge(ax):
    centre = daily([180.0, 180, 355], units="degree")
    pc.plot.fan(pc.Forecast.parametric("wrapped-normal", loc=centre, scale=10), ax=ax)
    reach = 10 * stats.norm.ppf(0.95)
    edges = [0, reach - 5, 180 - reach, 180 + reach, 355 - reach, 360]
    np.testing.assert_allclose(np.unique(heights(ax, "90 %").round(2)), edges, atol=0.02)


def test_a_forecast_of_square_roots_is_drawn_in_its_own_units(ax):
    rain = daily([0.0, 4, 9, 16], units="mm")
    roots = pc.Forecast.point((rain**0.5).assign_attrs(units="sqrt(mm)"))
    pc.plot.fan(roots, rain, ax=ax)
    assert labelled(ax, "forecast").get_ydata().tolist() == [0, 4, 9, 16]
    assert ax.get_ylabel().endswith("(mm)")


def test_categories_are_stacked_and_checked_at_their_edges_alone(ax):
    rain = daily([0.0, 1, 3, 9], units="mm")
    shares = xr.DataArray([0.5, 0.3, 0.2], dims="category") * xr.ones_like(rain)
    forecast = pc.Forecast.categorical(shares, [1, 5])
    pc.plot.fan(forecast, rain, ax=ax)
    np.testing.assert_allclose(np.unique(heights(ax, "1 to 5 mm")), [0.5, 0.8])
    ax.clear()
    pc.plot.reliability(forecast, rain, threshold=5, ax=ax)
    np.testing.assert_allclose(labelled(ax, "forecast").get_xydata(), [[0.2, 0.25]])
    with pytest.raises(pc.PostcastError, match="only its edges"):
        pc.plot.reliability(forecast, rain, threshold=2, ax=ax)


def test_a_point_of_a_grid_is_chosen_by_position(ax):
    field = daily(np.zeros(4)) + xr.DataArray(
        [[1, 2], [3, 4]], {"lat": [40, 41], "lon": [355, 356]}
    )
    pc.plot.fan(pc.Forecast.point(field), lat=40.8, lon=-4.9, ax=ax)
    assert ax.get_title() == "41° N, 5° W, lead 24 h"
    assert labelled(ax, "forecast").get_ydata().tolist() == [3] * 4
    with pytest.raises(pc.PostcastError, match="`lat` and `lon`"):
        pc.plot.fan(pc.Forecast.point(field), station="A", ax=ax)
