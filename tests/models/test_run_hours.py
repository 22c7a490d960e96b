import numpy as np
import pandas as pd
import pytest
import xarray as xr

import postcast as pc
from postcast.models.run_hours import hours_to_fit


def two_runs(bias, days=150, seed=0, noise="standard_normal"):
    """Simulated runs at 00 and 12 UTC, too warm by `bias` by day and as much too cold by night."""
    rng = np.random.default_rng(seed)
    coords = {
        "time": pd.date_range("2020", periods=2 * days, freq="12h"),
        "lead": pd.to_timedelta(["12h", "24h"]),
        "station": ["a", "b"],
    }
    truth = rng.normal(10, 5, (2 * days + 2, 2))
    observed = np.stack([truth[1:-1], truth[2:]], 1)
    by_day = (np.arange(2 * days)[:, None, None] + np.array([[1], [2]])) % 2
    errors = (
        rng.standard_t(2.5, observed.shape)
        if noise == "heavy"
        else rng.normal(0, 1, observed.shape)
    )
    members = (observed + bias * (2 * by_day - 1) + errors)[..., None]
    members = members + rng.normal(0, 0.3, (*observed.shape, 5))
    dims = tuple(coords)
    return xr.Dataset(
        {"forecast": ((*dims, "member"), members), "observation": (dims, observed)}, coords
    )


DATA = two_runs(2.0)
TRAIN, TEST = DATA.isel(time=slice(200)), DATA.isel(time=slice(204, None))
PERFECT = 1 / np.sqrt(np.pi)  # the CRPS of the errors' own law


def crps(model):
    return float(model.predict(TEST).crps(TEST["observation"]).mean())


@pytest.mark.parametrize(
    "model",
    [pc.EMOS(), pc.EMOS(window="30d"), pc.EMOS(pooled=True), pc.Kalman(), pc.MBM()],
    ids=repr,
)
def test_a_day_and_night_bias_is_removed_and_the_fits_are_saved(model, tmp_path):
    assert list(model.fit(TRAIN).runs) == [0, 12]
    assert crps(model) < 1.25 * PERFECT
    assert "00, 12 UTC" in model.notes()[0]
    model.save(tmp_path / "model.nc")
    assert crps(pc.load(tmp_path / "model.nc")) == pytest.approx(crps(model))


def test_one_fit_for_all_runs_can_be_asked_for():
    assert crps(pc.EMOS(by_hour=False).fit(TRAIN)) > 1.9 * PERFECT


@pytest.mark.parametrize("noise", ["normal", "heavy"])
def test_runs_that_err_alike_share_a_fit(noise):
    assert not any(hours_to_fit(two_runs(0.0, seed=s, noise=noise), False) for s in range(20))


def test_an_unseen_hour_takes_the_fit_over_all_runs():
    later = TEST.assign_coords(time=TEST["time"] + np.timedelta64(6, "h"))
    by_hour, as_one = (pc.EMOS(by_hour=b).fit(TRAIN).predict(later).mean() for b in (True, False))
    xr.testing.assert_allclose(by_hour, as_one)


def test_updating_equals_predicting_with_the_new_cases():
    model = pc.Kalman().fit(TRAIN)
    expected = model.predict(DATA, times=DATA["time"].values[-2:]).mean()
    model.update(DATA.isel(time=slice(200, -2)))
    xr.testing.assert_allclose(model.predict(DATA.isel(time=slice(-2, None))).mean(), expected)


def test_coefficients_and_the_export_cover_each_hour():
    model = pc.EMOS().fit(TRAIN)
    noon = model.coefficients["a"].isel(lead=0).mean("station")
    assert noon.sel(run_hour=0) < -1 < 1 < noon.sel(run_hour=12)
    assert model.coefficient_table()["run_hour"].tolist() == [0] * 4 + [12] * 4
    portable = model.portable()
    loc = portable.module(*portable.inputs(model.prepare(TEST)).values())[0]
    np.testing.assert_allclose(loc.detach(), model.predict(TEST).mean())


def test_chunked_data_give_the_same_forecast():
    chunked = pc.EMOS().fit(TRAIN.chunk(station=1)).predict(TEST.chunk(station=1))
    assert float(chunked.crps(TEST["observation"]).mean()) == pytest.approx(
        crps(pc.EMOS().fit(TRAIN))
    )


def test_scores_are_grouped_by_hour_and_month():
    result = pc.compare(DATA, test_from="2020-04-12", models={"emos": "emos"}, references=["raw"])
    error = (DATA["forecast"].mean("member") - DATA["observation"]).rename("bias")
    error = error.where(DATA["time"] + DATA["lead"] >= np.datetime64("2020-04-12"))
    valid = (DATA["time"] + DATA["lead"]).dt
    bias = {g: result.by(g, "bias").sel(model="raw") for g in ("hour", "valid_hour", "month")}
    for got, chosen in [
        (bias["hour"].sel(hour=12), DATA["time"].dt.hour == 12),
        (bias["valid_hour"].sel(valid_hour=12), valid.hour == 12),
        (bias["month"].sel(month=5), valid.month == 5),
    ]:
        assert float(got) == pytest.approx(float(error.where(chosen).mean()))
