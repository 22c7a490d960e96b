"""EMOS against SciPy's optimiser, known truths and awkward data."""

import numpy as np
import properscoring
import pytest
import torch
import xarray as xr
from scipy.optimize import minimize

import postcast as pc
from postcast.distributions.forecast import Status
from postcast.models.emos import derivatives
from postcast.models.emos.family import FAMILIES
from tests import cases

pytestmark = pytest.mark.filterwarnings("ignore::postcast.errors.LeakWarning")
DATA = cases.everything()
RAIN = DATA.assign({name: (DATA[name] - 12).clip(min=0) for name in ("forecast", "observation")})


def scipy_emos(members, y):
    mean, variance = members.mean(-1), members.var(-1)

    def crps(t):
        return properscoring.crps_gaussian(
            y, t[0] + t[1] * mean, np.sqrt(t[2] + t[3] * variance)
        ).mean()

    bounds = [(None, None), (0, None), (1e-9, None), (0, None)]
    return minimize(crps, [0, 1, 1, 1], bounds=bounds, tol=1e-13).x


def test_each_site_and_lead_gets_the_minimum_that_scipy_finds():
    found = pc.EMOS().fit(DATA).coefficients
    for lead, station in [(0, 0), (1, 3)]:
        one = DATA.isel(lead=lead, station=station)
        ours = found.isel(lead=lead, station=station)
        expected = scipy_emos(one.forecast.values, one.observation.values)
        np.testing.assert_allclose([ours[name] for name in "abcd"], expected, atol=2e-3)
    assert found.converged.all()
    assert (found.cases == 120).all()


@pytest.mark.parametrize(("window", "days"), [("30d", slice(68, 98)), (30, slice(66, 98))])
def test_a_rolling_forecast_is_a_fit_to_its_window(window, days):
    data = DATA.isel(lead=[1], station=[0]).copy(deep=True)  # three days ahead
    data.observation[[70, 71]] = np.nan
    forecast = (
        pc.EMOS(window=window)
        .fit(data.isel(time=slice(80)))
        .predict(data.isel(time=slice(80, None)))
    )
    training = data.isel(time=days).dropna("time").squeeze()
    a, b, c, d = scipy_emos(training.forecast.values, training.observation.values)
    today, members = forecast.isel(time=20), data.forecast[100].values
    assert today.mean().item() == pytest.approx(a + b * members.mean(), abs=1e-3)
    assert today.std().item() == pytest.approx(np.sqrt(c + d * members.var()), abs=1e-3)


@pytest.mark.parametrize("loss", ["crps", "log"])
@pytest.mark.parametrize("kind", ["", "censored-", "truncated-"])
@pytest.mark.parametrize("law", ["normal", "logistic"])
def test_written_derivatives_are_those_of_autograd(law, kind, loss):
    generator = torch.Generator().manual_seed(0)
    y, mean, log_sd = torch.randn(3, 2, 200, generator=generator, dtype=torch.float64)
    y, mean = (y if loss == "crps" else y.clamp(min=0)), mean * 4
    given = derivatives.ScoreInputs(y, y - mean, log_sd.exp(), y.new_zeros(2, 1), None, None)
    written = derivatives.choose(kind + law, loss, lower=True, upper=False)[0](given)
    automatic = derivatives.choose(kind + law, loss, lower=True, upper=True)[0](given)
    for ours, theirs in zip(
        *([d[0], *d[1], *d[2][0], *d[2][1]] for d in (written, automatic)), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-6)


LINEAR = [family for family in FAMILIES if family != "wrapped-normal"]  # which needs angles
OPTIONS = [
    *({"family": family, "loss": loss} for family in LINEAR for loss in ("crps", "log")),
    {"spread_link": "log", "harmonics": 1, "predictors": "humidity"},
    {"spread_predictors": "humidity", "groups": {"first": [0]}, "predictors": "humidity"},
    {"family": "censored-normal", "upper": 4},
]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda o: "-".join(map(str, o.values())))
def test_no_small_change_of_the_coefficients_lowers_the_training_score(options):
    data = (RAIN if "censored" in options.get("family", "") else DATA).isel(lead=[0], station=[1])
    model = pc.EMOS(**options).fit(data)
    assert model.coefficients.converged.all()
    module, design = model.module, model._design()
    distribution = module(*(torch.tensor(x) for x in design.inputs(model.prepare(data))))
    score = distribution.log_score if options.get("loss") == "log" else distribution.crps
    score(torch.tensor(data.observation.values)).mean().backward()
    theta, gradient = module.coefficients.detach(), module.coefficients.grad
    held = ((theta < module.lower + 1e-6) & (gradient > 0)) | (
        (theta >= module.upper) & (gradient < 0)
    )
    assert gradient[~held].abs().max() < 2e-3


def test_known_coefficients_are_recovered_for_groups_predictors_and_seasons():
    data = cases.everything(days=1500, stations=16, leads=(24,))
    rng, first, rest = np.random.default_rng(1), data.forecast[..., 0], data.forecast[..., 1:]
    season = np.sin(2 * np.pi * ((data.time + data.lead).dt.dayofyear - 1) / 365.25)
    mean = 2 + 0.6 * first + 0.3 * rest.mean("member") - 0.5 * data.humidity + season
    sd = np.sqrt(0.2 + data.forecast.var("member")) * np.exp(0.3 * season)
    data["observation"] = (mean + sd * rng.normal(size=sd.shape)).drop_vars("member")
    model = pc.EMOS(groups={"first": "0"}, predictors=["humidity"], harmonics=1, pooled=True)
    found = model.fit(data).coefficients.isel(lead=0, station=0)
    truth = {"a": 2, "b_first": 0.6, "b_rest": 0.3, "b_humidity": -0.5, "b_annual_sin1": 1}
    truth |= {"c": 0.2, "d": 1, "e_annual_sin1": 0.3, "e_annual_cos1": 0}
    assert {name: found[name].item() for name in truth} == pytest.approx(truth, abs=0.07)


def test_heavy_tailed_errors_do_not_trap_a_short_fit_at_zero_variance():
    rng, shape = np.random.default_rng(1), (23, 1, 4000)
    mean, sd = rng.normal(10, 5, shape), rng.lognormal(0, 0.7, shape)
    y = mean + np.sqrt(1 + sd**2 / 2) * rng.standard_t(3, shape)
    arrays = {"forecast_mean": mean, "forecast_sd": sd, "observation": y}
    data = xr.Dataset({name: (DATA.observation.dims, values) for name, values in arrays.items()})
    found = pc.EMOS().fit(data.assign_coords(time=DATA.time[:23], lead=DATA.lead[:1])).coefficients
    assert (found.c + found.d > 0.01).all()
    assert found.converged.all()


def test_a_forecast_that_points_the_wrong_way_gets_no_negative_weight():
    assert (pc.EMOS().fit(DATA.assign(forecast=-DATA.forecast)).coefficients.b == 0).all()


@pytest.mark.parametrize(("factor", "offset"), [(1e-6, 0), (100, 1e5)])
def test_the_units_of_the_data_do_not_matter(factor, offset):
    scaled = DATA[["forecast", "observation"]] * factor + offset
    found = pc.EMOS().fit(scaled).predict(scaled).quantile(0.9)
    expected = pc.EMOS().fit(DATA).predict(DATA).quantile(0.9)
    np.testing.assert_allclose((found - offset) / factor, expected, rtol=1e-6)


def test_short_empty_and_unseen_sites_use_the_fit_over_all_sites_and_say_so():
    training = DATA.isel(station=[0, 1, 2]).copy(deep=True)
    training.observation[5:, :, 1] = training.observation[..., 2] = np.nan
    model = pc.EMOS().fit(training)
    forecast, pooled = model.predict(DATA), pc.EMOS(pooled=True).fit(training).predict(DATA)
    assert forecast.status[0, 0].values.tolist() == [Status.OK, *[Status.POOLED] * 3]
    xr.testing.assert_allclose(forecast.mean()[..., 1:], pooled.mean()[..., 1:])
    assert model.coefficients.cases[0].values.tolist() == [120, 5, 0]
    assert model.notes()[0].startswith("4 of 6 pairs of site and lead have under 10")


def test_too_few_cases_everywhere_give_nan_with_that_reason():
    forecast = pc.EMOS().fit(DATA.isel(time=[0, 1])).predict(DATA)
    assert forecast.mean().isnull().all()
    assert (forecast.status == Status.NO_FIT).all()


def test_a_fit_that_is_cut_short_is_flagged():
    model = pc.EMOS(iterations=1, loss="log").fit(DATA)
    assert (model.predict(DATA).status == Status.NOT_CONVERGED).all()
    assert "did not converge" in model.notes()[0]


def test_missing_members_are_left_out_and_a_missing_ensemble_is_flagged():
    model, gappy = pc.EMOS().fit(DATA), DATA.copy(deep=True)
    gappy.forecast[..., 0] = gappy.forecast[0] = np.nan
    expected = model.predict(DATA.isel(member=slice(1, None))).std()
    xr.testing.assert_allclose(model.predict(gappy).std()[1:], expected[1:])
    assert (model.predict(gappy).status[0] == Status.MISSING_INPUT).all()


@pytest.mark.parametrize("link", ["variance", "log"])
@pytest.mark.parametrize("loss", ["crps", "log"])
def test_a_constant_series_is_forecast_as_that_constant(link, loss):
    data = xr.full_like(DATA[["forecast", "observation"]], 7.3)
    forecast = pc.EMOS(spread_link=link, loss=loss).fit(data).predict(data)
    np.testing.assert_allclose(forecast.quantile([0.01, 0.99]), 7.3, atol=1e-3)
    assert (forecast.status == Status.OK).all()


def test_without_spread_the_log_score_fit_is_least_squares():
    one = DATA.isel(member=[0], lead=0, station=0)
    found = pc.EMOS(loss="log").fit(one).coefficients
    (b, a), squares, *_ = np.polyfit(one.forecast[:, 0], one.observation, 1, full=True)
    np.testing.assert_allclose([found[n].item() for n in "abcd"], [a, b, squares[0] / 120, 0], 1e-5)


@pytest.mark.parametrize("family", ["censored-normal", "censored-logistic"])
def test_a_site_where_it_never_rains_is_forecast_dry(family):
    data = RAIN.assign(observation=RAIN.observation * 0)
    assert pc.EMOS(family=family).fit(data).predict(data).exceedance(0.1).max() < 0.01


def test_the_square_root_transform_forecasts_in_the_original_units():
    roots = RAIN[["forecast", "observation"]] ** 0.5
    plain = pc.EMOS(family="censored-normal").fit(roots).predict(roots)
    squared = pc.EMOS(family="censored-normal", transform="sqrt").fit(RAIN).predict(RAIN)
    np.testing.assert_allclose(squared.quantile([0.2, 0.9]), plain.quantile([0.2, 0.9]) ** 2, 1e-9)


def test_recent_errors_follow_a_bias_that_drifts():
    drift = 3 * np.sin(np.arange(120) / 25)[:, None, None]
    data = DATA.assign(observation=DATA.observation + drift)
    training, test = data.isel(time=slice(80)), data.isel(time=slice(83, None))
    plain, adaptive = (
        pc.EMOS(recent_errors=counts).fit(training).predict(test).crps(test.observation).mean()
        for counts in ([], [5])
    )
    assert adaptive < 0.5 * plain


def test_the_latest_observation_enters_as_its_departure_from_the_forecast():
    data = cases.ensemble(days=200, leads=(24,))
    mean, y = data.forecast.mean("member"), data.observation.values
    noise = np.random.default_rng(2).normal(0, 0.1, y.shape)
    for day in range(1, 200):
        y[day] = mean[day] + 0.4 * (y[day - 1] - mean[day]) + noise[day]
    found = pc.EMOS(predictors="latest_observation").fit(data).coefficients
    np.testing.assert_allclose(found.b_latest_observation, 0.4, atol=0.02)


def test_clusters_and_station_biases_separate_warm_from_cold_stations():
    data = cases.ensemble(days=40, stations=30, leads=(24,))
    warm = np.arange(30) % 2
    data["observation"] = data.observation + 8 * warm
    labels = pc.EMOS(clusters=2).fit(data).coefficients.cluster.values
    assert (labels == warm).all() or (labels == 1 - warm).all()
    bias = pc.EMOS(pooled=True, station_bias=True).fit(data).coefficients.station_bias[0]
    errors = (data.observation - data.forecast.mean("member")).mean(("time", "lead"))
    np.testing.assert_allclose(bias, errors - errors.mean(), atol=0.02)


def test_a_short_window_falls_back_on_the_training_period():
    training, later = DATA.isel(time=slice(60)), DATA.isel(time=[110])
    forecast = pc.EMOS(window="20d").fit(training).predict(later)
    assert (forecast.status == Status.SHORT_WINDOW).all()
    xr.testing.assert_allclose(forecast.mean(), pc.EMOS().fit(training).predict(later).mean())


def test_a_rolling_model_shows_the_coefficients_of_its_latest_window():
    data = DATA.isel(lead=[0]).copy(deep=True)
    data.observation[-2:] = np.nan
    expected = pc.EMOS().fit(data.isel(time=slice(-32, None))).coefficients
    found = pc.EMOS(window=30).fit(data).coefficients
    xr.testing.assert_allclose(found[list("abcd")], expected[list("abcd")], atol=1e-4)


def test_a_negative_spread_is_refused():
    mean = DATA.forecast.mean("member")
    data = DATA[["observation"]].assign(forecast_mean=mean, forecast_sd=xr.full_like(mean, -99.9))
    with pytest.raises(pc.PostcastError, match=r"'forecast_sd' holds -99\.9"):
        pc.EMOS().fit(data)


def test_chunks_of_any_size_give_the_same_fit(monkeypatch):
    expected = pc.EMOS().fit(DATA).predict(DATA).std()
    monkeypatch.setattr("postcast.models.emos.fits.CHUNK", 1000)
    monkeypatch.setattr("postcast.models.emos.objective._CACHE_BYTES", 400)
    xr.testing.assert_allclose(pc.EMOS().fit(DATA).predict(DATA).std(), expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"windwo": 30}, "did you mean 'window'"),
        ({"family": "gaussian"}, "unknown family"),
        ({"window": "a month"}, "no duration"),
        ({"window": 5}, "under min_cases"),
        ({"family": "normal", "upper": 100}, "no upper bound"),
        ({"device": "abacus"}, "cannot compute on 'abacus'"),
        ({"predictors": ["observation"]}, "cannot predict itself"),
        ({"predictors": ["humidty"]}, "did you mean 'humidity'"),
        ({"groups": {"hres": "HRES"}}, "matches no member"),
        ({"family": "truncated-normal", "lower": 12, "loss": "log"}, "impossible under"),
    ],
)
def test_a_mistaken_option_is_named(options, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.EMOS(**options).fit(DATA)
