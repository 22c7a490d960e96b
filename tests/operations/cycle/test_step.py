"""The cycle against one long `predict`, and its scores against the scores of the forecasts."""

import functools
import sqlite3

import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.cases.sites import as_stations
from postcast.models.registry import METHODS
from postcast.operations.archive import queries
from postcast.operations.archive.database import reading
from postcast.operations.archive.domains import find_domains
from postcast.operations.archive.verification import validation
from postcast.training.as_of import holdout
from tests import cases
from tests.archives import archived, feed

DATA = cases.everything(days=100, members=4)
TIMES = DATA.time.values
START = 60  # the first issue time that training leaves alone
DAY = np.timedelta64(1, "D")
QUICK = {
    "auto": {"effort": "fast"},
    "bayesian-emos": {"steps": 3},
    "drn": {"epochs": 2},
    "mlp": {"epochs": 2},
    "emos": {"window": "30d"},
}


def fit(method, data=DATA, **options):
    model = pc.create(method, **QUICK.get(method, {}) | options)
    split = holdout(data, TIMES[START] + data.lead.values.max(), delay=model.settings.delay)
    return model.fit(split.training_data(data))


fitted = functools.cache(fit)


def series(data=DATA):
    """The observations by valid time."""
    first = data.observation.isel(lead=0, drop=True)
    return first.assign_coords(time=first.time.values + data.lead.values[0])


def assert_same(stored, expected, tolerance=1e-9):
    assert stored.family == expected.family
    for name, values in as_stations(expected.to_dataset()).items():
        own = stored.parameters[name]
        np.testing.assert_allclose(
            own, values.variable.set_dims(own.sizes), rtol=tolerance, atol=1e-12, err_msg=name
        )


def scores(path, **choice):
    with reading(path) as db:
        return validation(find_domains(db), **choice)


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "archive.sqlite"


@pytest.mark.parametrize("method", METHODS)
def test_every_method_run_by_run_equals_one_long_prediction(method, archive):
    on_grid = list(METHODS).index(method) % 2
    data = cases.as_grid(DATA) if on_grid else DATA
    model = fit(method, data) if on_grid else fitted(method)
    for days in (slice(START, START + 3), slice(START + 3, START + 4)):
        runs = data.isel(time=days).drop_vars("observation")
        feed(archive, model, runs, series(data), until=runs.time[-1])
    expected = model.predict(data, times=TIMES[START : START + 4])
    assert_same(archived(archive), expected, 1e-6)
    known = data.observation.where(data.time + data.lead <= TIMES[START + 3])
    brier = ((expected.exceedance(13.0) - (known > 13)) ** 2).where(known.notnull()).mean()
    found = scores(archive, threshold=13)["scores"]
    assert found["n_event"] == 16  # four stations, at 24 h on three days and at 72 h on one
    assert found["brier"] == pytest.approx(brier.item(), abs=1e-5)


def test_a_backfill_uses_no_observation_that_was_not_yet_known(tmp_path):
    model, issue = fit("kalman", delay="2d"), TIMES[70]
    unknown = DATA.time + DATA.lead > issue - 2 * DAY
    feed(tmp_path / "true", model, DATA)
    feed(tmp_path / "false", model, DATA.assign(observation=DATA.observation + 50 * unknown))
    true, false = (archived(tmp_path / name).mean() for name in ("true", "false"))
    xr.testing.assert_equal(true.sel(time=slice(None, issue)), false.sel(time=slice(None, issue)))
    assert (true != false).sel(time=issue + DAY).all()


def test_repeating_a_run_changes_no_byte(archive):
    gappy = DATA.assign(forecast=DATA.forecast.where(~DATA.time.isin(TIMES[[70, -1]])))
    first = feed(archive, fitted("kalman"), gappy, series())
    written = archive.read_bytes()
    again = feed(archive, fitted("kalman"), gappy, series())
    assert (first.issue_times, again.issue_times, again.verified) == (38, 0, 0)
    assert "2 issue times with a lead that no site has" in first.notes[0]
    assert archive.read_bytes() == written


@pytest.mark.parametrize("method", ["kalman", "emos"])
def test_late_and_corrected_observations_reach_model_and_scores_but_no_forecast(method, archive):
    model, runs, true = fitted(method), DATA.drop_vars("observation"), series()
    flawed = true.copy()
    flawed.loc[TIMES[66], "s01"] += 20
    flawed.loc[TIMES[67]] = np.nan
    feed(archive, model, runs, flawed, until=TIMES[70])
    before = archived(archive)
    outcome = feed(archive, model, None, true.sel(time=TIMES[66:68]))
    assert (outcome.observations, outcome.corrected, outcome.verified) == (4, 1, 10)
    xr.testing.assert_identical(archived(archive).parameters, before.parameters)
    observed = DATA.observation.where(DATA.time + DATA.lead <= TIMES[70])
    crps = before.crps(observed).mean().item()
    assert scores(archive)["scores"]["crps"] == pytest.approx(crps, 1e-5)

    feed(archive, model, runs, true, until=TIMES[71])
    assert_same(archived(archive).sel(time=[TIMES[71]]), model.predict(DATA, times=TIMES[71]), 1e-6)


def test_a_correction_too_old_for_the_model_is_scored_and_reported(archive):
    feed(archive, fitted("kalman"), DATA)
    outcome = feed(archive, fitted("kalman"), None, series().sel(time=TIMES[[62]]) + 1)
    assert (outcome.corrected, outcome.verified) == (4, 4)
    assert "older than the model's memory" in outcome.notes[0]


def test_a_file_read_again_undoes_no_correction_but_a_correction_can_be_taken_back(archive):
    model, runs, true = fitted("climatology"), DATA.isel(time=[START]), series()[[START]]
    feed(archive, model, runs)
    assert feed(archive, model, None, true + 1).corrected == 4
    assert feed(archive, model, runs).corrected == 0
    assert feed(archive, model, None, true).corrected == 4


def test_the_database_itself_refuses_to_rewrite_a_forecast(archive):
    feed(archive, fitted("climatology"), DATA, until=TIMES[START])
    db = sqlite3.connect(archive)
    for change in ("forecasts SET time = 0", "products SET tile = ''", "parameters SET tile = ''"):
        with pytest.raises(sqlite3.IntegrityError, match="never rewritten"):
            db.execute(f"UPDATE {change}")
    db.close()


def test_the_training_period_is_forecast_only_on_request_and_is_never_scored(archive):
    model = fitted("kalman")
    assert "--from" in feed(archive, model, DATA, until=TIMES[50]).notes[0]
    feed(archive, model, DATA)
    honest = scores(archive, threshold=13)
    outcome = feed(archive, model, DATA, since=TIMES[30])
    assert outcome.in_training == outcome.issue_times == 30
    assert "left out of every score" in outcome.notes[0]
    flags = archived(archive).parameters.in_training
    assert (flags == (flags.time < TIMES[START])).all()
    assert scores(archive, threshold=13) == honest
    with reading(archive) as db:
        past = queries.map_at(find_domains(db), int(TIMES[40].astype("M8[s]").astype(int)), 24)
    assert past["sites"]["in_training"] == [True] * 4


@pytest.mark.parametrize("method", ["kalman", "emos"])
@pytest.mark.filterwarnings("error::postcast.errors.PostcastWarning")
def test_a_period_backfilled_afterwards_is_as_if_run_in_order(method, archive):
    model = fitted(method)
    assert feed(archive, model, DATA, since=TIMES[95]).issue_times == 5
    assert feed(archive, model, DATA).issue_times == 0
    assert feed(archive, model, DATA, since=TIMES[START]).issue_times == 35
    assert_same(archived(archive), model.predict(DATA, times=TIMES[START:]), 1e-6)


def test_a_lead_or_a_station_may_join_later(archive):
    model, first = fitted("kalman"), DATA.isel(time=[START], lead=[0], station=[2, 0])
    feed(archive, model, first.drop_vars("observation"))
    renamed = DATA.assign_coords(station=["s00", "s01", "s02", "new"])
    feed(archive, model, renamed, until=TIMES[START + 4])
    stored = archived(archive)
    assert stored.parameters.station.values.tolist() == ["s00", "s01", "s02", "s03", "new"]
    assert stored.covered().isel(time=0).values.tolist() == [[1, 1, 1, 0, 1], [1, 1, 1, 0, 1]]
    assert (stored.status.sel(station="new").isel(time=-1) == 1).all()  # from the network's fit
    assert scores(archive)["sites"]["n"] == [6, 6, 6, 0, 6]


def test_persistence_takes_the_observation_that_follows_a_missed_run(archive):
    data = DATA.isel(lead=[0])
    runs = data.drop_vars("observation").isel(time=[START, START + 3])
    feed(archive, fit("persistence", data), runs, series(), until=TIMES[START + 3])
    np.testing.assert_array_equal(archived(archive).mean()[:, 0], series().sel(time=runs.time))


def test_an_adaptive_model_is_stored_twice_however_many_runs_there_are(archive):
    sizes = []
    for day in range(START, START + 4):
        feed(archive, fitted("emos"), DATA, until=TIMES[day])
        sizes.append(archive.stat().st_size)
    with reading(archive) as db:
        files = db.execute("SELECT length(file) FROM model_files").fetchall()
    assert len(files) == 2
    assert sizes[-1] - sizes[1] < min(files)[0]


def test_a_new_model_takes_over_and_leaves_the_old_forecasts(archive):
    feed(archive, fitted("climatology"), DATA, until=TIMES[64])
    feed(archive, fitted("kalman"), DATA, until=TIMES[66])
    with reading(archive) as db:
        made = "SELECT method, family, count(*) FROM forecasts JOIN models ON model = models.id"
        assert db.execute(f"{made} GROUP BY method").fetchall() == [
            ("climatology", "ensemble", 10),
            ("kalman", "normal", 4),
        ]
        mean = queries.map_at(find_domains(db), None, 24)["sites"]["mean"]
    expected = fitted("kalman").predict(DATA, times=TIMES[66]).mean()
    assert mean == pytest.approx(expected[0, 0].values, 1e-5)


def test_a_new_model_that_knows_too_much_for_todays_run_says_so(archive):
    feed(archive, fitted("climatology"), DATA, until=TIMES[64])
    outcome = feed(archive, pc.Climatology().fit(DATA), DATA, until=TIMES[65])
    assert outcome.notes == [
        "1 issue time passed over as part of the training period (2020-03-06T00:00); "
        "--from forecasts them."
    ]


def test_a_model_in_other_units_is_refused(archive):
    feed(archive, fitted("climatology"), DATA, until=TIMES[START])
    kelvin = (DATA.observation + 273.15).assign_attrs(units="K").to_dataset()
    with pytest.raises(pc.PostcastError, match="in K, but the archive's 't' is in degC"):
        feed(archive, fit("climatology", kelvin), kelvin)


def test_categories_are_verified_at_their_edges(archive):
    data = DATA.assign_attrs(thresholds=[])
    model = fit("logistic", data, levels=0, thresholds=[12, 14])
    feed(archive, model, data)
    forecast = model.predict(data, times=TIMES[START:])
    assert_same(archived(archive), forecast)
    brier = ((forecast.exceedance(14.0) - (data.observation > 14)) ** 2).mean()
    found = scores(archive, threshold=14)["scores"]
    assert (found["brier"], found["crps"]) == (pytest.approx(brier.item(), 1e-5), None)


def test_a_lead_is_missed_only_if_the_runs_of_that_hour_usually_have_it(archive):
    runs = DATA.isel(time=slice(START, START + 3)).copy(deep=True)
    runs["forecast"][{"time": 2, "lead": 1}] = np.nan
    noon = runs.isel(time=[0, 1], lead=[0])
    noon["time"] = runs.time.values[:2] + np.timedelta64(12, "h")
    both = xr.concat([runs, noon], "time", data_vars="minimal", join="outer")
    notes = feed(archive, fitted("kalman"), both.drop_vars("observation")).notes
    assert "1 issue time with a lead that no site has a forecast for (2020-03-03T00:00)" in notes[0]
