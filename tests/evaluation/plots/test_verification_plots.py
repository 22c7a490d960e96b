"""What is drawn equals what NumPy or scikit-learn give for the same cases."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats
from sklearn.calibration import calibration_curve
from sklearn.metrics import roc_auc_score

import postcast as pc


def curve(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata().T


def scored_cases(result, data):
    """EMOS's mean and sd, and the observations, for the cases valid in the test period."""
    fitted = result.forecasts["emos"].parameters
    parts = xr.broadcast(*xr.align(fitted["loc"], fitted["scale"], data.observation))
    values = np.array([part.values.ravel() for part in parts])
    values = values[:, np.isfinite(values).all(0)]
    assert values.shape[1] == result.board.cases
    return values


@pytest.mark.parametrize("threshold", [11, "<11"])
def test_reliability_for_an_event_that_the_comparison_lacked(result, data, ax, threshold):
    mean, sd, y = scored_cases(result, data)
    p, happened = stats.norm.sf(11, mean, sd), y > 11
    p, happened = (p, happened) if threshold == 11 else (1 - p, ~happened)
    frequency, stated = calibration_curve(happened, p, n_bins=10)
    assert pc.plot.reliability(result, threshold=threshold, ax=ax) is ax
    np.testing.assert_allclose(curve(ax, "emos"), [stated, frequency], atol=1e-6)
    assert ax.get_title() == ("Above 11 °C" if threshold == 11 else "Below 11 °C")


def test_a_bin_with_one_outcome_has_an_interval_all_the_same(data, ax):
    perfect = pc.Forecast.point(data.observation)
    pc.plot.reliability(perfect, data, threshold=10, ax=ax)
    never, always = ax.collections[-1].get_segments()
    calm = int((data.observation <= 10).sum())
    wilson = stats.binomtest(0, calm).proportion_ci(method="wilson")
    assert never[:, 1] == pytest.approx(list(wilson), abs=1e-6)
    assert always[0, 1] < always[1, 1] == pytest.approx(1)


def test_stations_that_share_their_weather_do_not_narrow_the_intervals(data):
    def width(cases):
        ax = pc.plot.reliability(pc.Forecast.raw(cases), cases, threshold=10)
        pyplot.close(ax.figure)
        return np.ptp(ax.collections[-1].get_segments()[-1][:, 1])

    one = data.isel(station=[0])
    copies = data.isel(station=[0] * 16).assign_coords(station=range(16))
    assert width(copies) > 0.7 * width(one)  # independent cases would give a quarter


def test_roc_area_and_the_peak_of_the_value_curve(data, ax):
    p = (data.forecast > 12).mean("member").values.ravel()
    happened = (data.observation > 12).values.ravel()
    pc.plot.roc(pc.Forecast.raw(data), data, threshold=12, ax=ax)
    assert np.trapezoid(*curve(ax, "forecast")[::-1]) == pytest.approx(roc_auc_score(happened, p))
    ax.clear()
    pc.plot.value(pc.Forecast.raw(data), data, threshold=12, ax=ax)
    # The value peaks at the base rate, where it is the hit rate less the false alarm rate.
    best = max((p[happened] >= c).mean() - (p[~happened] >= c).mean() for c in np.unique(p))
    ratios, values = curve(ax, "forecast")
    assert (ratios[values.argmax()], values.max()) == pytest.approx((happened.mean(), best))


def test_a_percentile_is_that_of_the_observations_before_the_forecasts(data, ax):
    warmed = data.assign(observation=data.observation + 100 * (data.time >= data.time[100]))
    warmed.observation.attrs["units"] = "degC"
    late = pc.Forecast.raw(warmed.isel(time=slice(100, None)))
    with pytest.raises(pc.PostcastError, match="happened in all of the 360 cases"):
        pc.plot.roc(late, warmed, threshold=">p90", ax=ax)


def test_rank_and_pit_histograms(result, data, ax):
    ranks = (data.forecast < data.observation).sum("member").values.ravel()
    pc.plot.rank(pc.Forecast.raw(data), data, ax=ax)
    np.testing.assert_allclose(ax.patches[0].get_data().values, 6 * np.bincount(ranks) / len(ranks))
    mean, sd, y = scored_cases(result, data)
    density = np.histogram(stats.norm.cdf(y, mean, sd), 20, (0, 1), density=True)[0]
    np.testing.assert_allclose(pc.plot.pit(result, ax=ax).patches[1].get_data().values, density)


def test_a_score_by_lead_converts_the_observations(data, ax):
    kelvin = (data.observation + 273.15).assign_attrs(units="K")
    pc.plot.by_lead(pc.Forecast.raw(data), kelvin, metric="bias", ax=ax)
    bias = (data.forecast.mean("member") - data.observation).mean(["time", "station"])
    np.testing.assert_allclose(curve(ax, "forecast"), [[24, 48], bias])


def test_a_series_of_observations_is_paired_by_valid_time(data, ax):
    one = data.sel(station="B").isel(lead=1)
    series = one.observation.assign_coords(time=one.time + one.lead).drop_vars("lead")
    pc.plot.by_lead(pc.Forecast.point(one.observation), series, ax=ax)
    assert curve(ax, "forecast").ravel().tolist() == [48, 0]


@pytest.mark.parametrize("plot", [pc.plot.pit, pc.plot.fan, pc.plot.spread_error, pc.plot.by_lead])
@pytest.mark.parametrize("shifts", [(0, 30), (30, 0)])
def test_shared_axes_cut_off_neither_plot(data, plot, shifts):
    axes = Figure().subplots(1, 2, sharey=True)
    for ax, shift in zip(axes, shifts, strict=True):
        plot(pc.Forecast.ensemble(data.forecast + shift), data, ax=ax)
    assert all(ax.dataLim.y1 <= ax.get_ylim()[1] for ax in axes)


def test_a_winter_stays_in_one_piece(result, ax):
    labels = pc.plot.by_month(result, ax=ax).get_xticklabels()
    assert [label.get_text() for label in labels] == ["Dec", "Jan", "Feb"]


def test_coefficients_are_the_median_over_the_sites(result, ax):
    slopes = result.models["emos"].coefficients["b"].median("station")
    np.testing.assert_allclose(
        pc.plot.coefficients(result, "b", ax=ax).lines[0].get_ydata(), slopes
    )


def test_a_name_with_dollars_is_no_formula(data):
    raw = pc.Forecast.raw(data)
    for plot in (pc.plot.leaderboard, pc.plot.by_lead, pc.plot.pit, pc.plot.fan, pc.plot.map):
        ax = plot({r"$\nothing$": raw}, data)
        ax.figure.draw_without_rendering()  # a formula that cannot be read raises here
        assert any(r"$\nothing$" in text.get_text() for text in ax.findobj(pyplot.Text))
        pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r, d: pc.plot.reliability(r), "give one, as in threshold=1"),
        (lambda r, d: pc.plot.reliability(r, 1), "by name, as in threshold=1"),
        (lambda r, d: pc.plot.roc(r, threshold=99), "happened in none"),
        (lambda r, d: pc.plot.pit(r, model="persistence"), "single value"),
        (lambda r, d: pc.plot.rank(r, model="emos"), "no members.*pit draws"),
        (lambda r, d: pc.plot.pit(r, model="emso"), "emos"),
        (lambda r, d: pc.plot.pit(r.forecasts["emos"]), "needs observations"),
        (lambda r, d: pc.plot.pit(d), r"Forecast.raw\(data\)"),
        (lambda r, d: pc.plot.by_lead(r, metric="brier"), "'brier>1'"),
        (lambda r, d: pc.plot.by_lead(r, metric="rsme"), "rmse"),
        (lambda r, d: pc.plot.map(d.observation), "along time and lead"),
        (lambda r, d: pc.plot.map(r, metric="bias", against="raw"), "no skill score"),
        (lambda r, d: pc.plot.coefficients(pc.EMOS()), "not fitted"),
        (lambda r, d: pc.plot.importance(r), "try plot.coefficients"),
        (lambda r, d: pc.plot.fan(r, station="Z"), "no station 'Z'"),
        (lambda r, d: pc.plot.fan(r, lead="3d"), "24h, 48h"),
        (lambda r, d: pc.plot.fan(r, start="2030"), "valid times run from"),
        (lambda r, d: pc.plot.fan(r, intervals=[90]), "between 0 and 1"),
        (lambda r, d: pc.plot.meteogram(r, time="2020-12-05 06:00"), "nearest is 2020-12-05 00"),
    ],
)
def test_what_cannot_be_drawn_says_why_and_leaves_no_empty_figure(result, data, call, message):
    before = pyplot.get_fignums()
    with pytest.raises(pc.PostcastError, match=message):
        call(result, data)
    assert pyplot.get_fignums() == before
