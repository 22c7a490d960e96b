"""Each forecast meets its own observation, or the score is refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.evaluation import scores

pytestmark = pytest.mark.filterwarnings("error::postcast.errors.PostcastWarning")

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2020-01-01", periods=32)
SERIES = xr.DataArray(
    RNG.normal(10, 5, (32, 2)), {"time": DAYS, "station": ["1", "2"]}, attrs={"units": "degC"}
)
OBSERVED = xr.DataArray(
    np.stack([SERIES.values[1:31], SERIES.values[2:32]], axis=1),
    {"time": DAYS[:30], "lead": pd.to_timedelta(["1D", "2D"]), "station": ["1", "2"]},
    attrs={"units": "degC"},
)
NOISE = xr.DataArray(RNG.normal(size=(30, 2, 2, 5)), dims=(*OBSERVED.dims, "member"))
MEMBERS = (OBSERVED + NOISE).assign_attrs(units="degC")
SCORES = {
    "crps": scores.crps,
    "mae": scores.mae,
    "bias": lambda f, o: scores.bias(f.mean("member", keep_attrs=True), o),
    "correlation": scores.correlation,
    "anomaly": lambda f, o: scores.anomaly_correlation(f, o, OBSERVED.mean("time")),
    "leps": scores.leps,
    "twcrps": lambda f, o: scores.threshold_weighted_crps(f, o, 11),
    "rps": lambda f, o: scores.ranked_probability_score(f, o, [8, 12]),
    "interval": lambda f, o: scores.interval_scores(f, o).coverage,
    "spread": lambda f, o: scores.spread_and_error(f, o).ratio,
    "pit": scores.pit_histogram,
    "rank": scores.rank_histogram,
    "table": lambda f, o: scores.contingency_table(f, o, 10),
    "energy": scores.energy_score,
}
SAME_OBSERVATIONS = {
    "by valid time": SERIES,
    "along date": SERIES.rename(time="date"),
    "in a time zone": SERIES.assign_coords(time=DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
    "in kelvin": (OBSERVED + 273.15).assign_attrs(units="K"),
    "numbered stations": OBSERVED.assign_coords(station=[1, 2]),
}


@pytest.mark.parametrize("form", SAME_OBSERVATIONS)
def test_the_form_of_the_observations_changes_no_score(form):
    for name, score in SCORES.items():
        found, expected = score(MEMBERS, SAME_OBSERVATIONS[form]), score(MEMBERS, OBSERVED)
        np.testing.assert_allclose(found, expected, atol=1e-9, err_msg=name)


def test_one_lead_or_one_run_is_paired_by_valid_time_too():
    for chosen in ({"lead": 1}, {"time": 3}):
        expected = scores.crps(MEMBERS.isel(chosen), OBSERVED.isel(chosen))
        assert scores.crps(MEMBERS.isel(chosen), SERIES) == pytest.approx(expected)


@pytest.mark.parametrize("score", [scores.crps, scores.mae, scores.rank_histogram])
def test_what_cannot_be_paired_is_refused(score):
    for observed in (OBSERVED, SERIES):
        with pytest.raises(pc.PostcastError, match=r"'site'.*rename"):
            score(MEMBERS, observed.rename(station="site"))
    with pytest.raises(pc.PostcastError, match="'date'"):
        score(MEMBERS.isel(lead=0, drop=True), SERIES.rename(time="date"))
    with pytest.raises(pc.PostcastError, match="may be either"):
        score(MEMBERS.isel(lead=0), OBSERVED.isel(lead=0, drop=True))
    with pytest.raises(pc.PostcastError, match="one series"):
        score(MEMBERS, SERIES.isel(station=0, drop=True))
    with pytest.raises(pc.PostcastError, match="different things"):
        score(MEMBERS, OBSERVED.assign_attrs(units="m/s"))


@pytest.mark.parametrize("score", [scores.crps, scores.mae])
def test_forecasts_without_an_observation_are_counted(score):
    with pytest.warns(pc.PostcastWarning, match="1 of 2 labels along 'station'"):
        score(MEMBERS, OBSERVED.isel(station=[0]))
    with pytest.warns(pc.PostcastWarning, match="1 of the forecast's 60 valid times"):
        score(MEMBERS, SERIES[:-1])


@pytest.mark.parametrize("score", [scores.crps, scores.mae])
def test_a_grid_in_single_precision_or_other_longitudes_keeps_every_point(score):
    lat, lon = np.linspace(40, 41, 11), np.linspace(-4, -3, 11)
    forecast = xr.DataArray(RNG.normal(size=(11, 11)), {"lat": lat, "lon": lon})
    observed = (forecast + 1).assign_coords(lat=lat.astype("f4"), lon=(lon + 360).astype("f4"))
    weights = np.cos(np.radians(observed.lat))
    np.testing.assert_allclose(score(forecast, observed, keep="all"), np.ones((11, 11)))
    assert score(forecast, observed, keep="lat", weights=weights).notnull().all()
