"""Places without observations, in a simulated network whose biases follow place and height."""

import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.simulated.network import shared_bias, simulate
from postcast.distributions.forecast import Status

DATA = simulate()
NEW = np.arange(80) % 4 == 0
TRAIN, TEST = DATA.isel(time=slice(48), station=~NEW), DATA.isel(time=slice(50, None))
BLIND = TEST.assign(observation=TEST.observation.where(~xr.DataArray(NEW, dims="station")))


def crps(forecast):
    return forecast.isel(station=NEW).crps(TEST.observation[:, NEW]).mean().item()


@pytest.mark.parametrize(
    ("method", "options"),
    [("emos", {}), ("emos", {"window": 20, "recent_errors": 5}), ("kalman", {}), ("mbm", {})],
)
def test_a_new_place_gets_its_neighbours_correction_and_an_honest_spread(method, options):
    forecast = pc.create(method, **options).fit(TRAIN).predict(BLIND)
    pooled = pc.create(method, from_neighbours=False, **options).fit(TRAIN).predict(BLIND)
    assert crps(forecast) < 0.5 * crps(pooled)
    spread, error = forecast.std(), forecast.mean() - TEST.observation
    assert spread[..., NEW].mean() > 1.1 * spread[..., ~NEW].mean()
    new, known = (np.sqrt(((error / spread)[..., at] ** 2).mean().item()) for at in (NEW, ~NEW))
    assert new == pytest.approx(known, rel=0.25)
    assert (forecast.status[..., NEW] == Status.POOLED).all()
    xr.testing.assert_allclose(forecast.mean()[..., ~NEW], pooled.mean()[..., ~NEW])


def test_where_neighbours_tell_nothing_the_spread_says_so():
    data = simulate(own_bias=6.0)
    model = pc.EMOS().fit(data.isel(time=slice(48), station=~NEW))
    forecast = model.predict(data.isel(time=slice(50, None), station=NEW))
    assert forecast.std().mean() == pytest.approx(6, rel=0.25)


@pytest.mark.parametrize("method", ["emos", "kalman"])
def test_a_raw_grid_is_calibrated_by_a_saved_model_of_stations(method, tmp_path):
    pc.create(method).fit(TRAIN).save(tmp_path / "model.nc")
    model = pc.load(tmp_path / "model.nc")
    axes = {"time": TEST.time[:2], "lat": np.linspace(41, 45, 6), "lon": np.linspace(1, 5, 7)}
    members = xr.DataArray([-0.3, 0, 0.3], dims="member").expand_dims(axes)
    grid = members.to_dataset(name="forecast").assign_coords(lead=TEST.lead)
    grid.coords["elevation"] = (("lat", "lon"), np.random.default_rng(0).uniform(0, 1500, (6, 7)))
    truth = shared_bias(grid.lat, grid.lon, grid.elevation)
    forecast, flat = model.predict(grid), model.predict(grid.drop_vars("elevation"))
    assert abs(forecast.mean() - truth).mean() < 0.35 < abs(flat.mean() - truth).mean()
    assert flat.std().mean() > 1.5 * forecast.std().mean()
    lazy = model.predict(grid.chunk(lat=2)).quantile(0.9)
    assert lazy.chunks
    xr.testing.assert_allclose(lazy, forecast.quantile(0.9))


def test_only_known_observations_move_a_new_place_until_it_has_its_own():
    model = pc.Kalman().fit(TRAIN)
    later = TEST.time + TEST.lead > TEST.time[8]
    changed = model.predict(BLIND.assign(observation=BLIND.observation + 2 * later)).mean()
    blind = model.predict(BLIND).mean()
    xr.testing.assert_allclose(changed[:9], blind[:9])
    assert (changed - blind)[-1, :, NEW].min() > 0
    alone = pc.Kalman(from_neighbours=False).fit(TRAIN).predict(TEST).mean()
    xr.testing.assert_allclose(model.predict(TEST).mean()[14:], alone[14:])


def test_a_users_model_that_knows_only_its_stations_reaches_new_places():
    class Debiased(pc.Model):
        def _fit(self, data, network):
            error = data.forecast.mean("member") - data.observation
            return xr.Dataset({"bias": error.mean("time"), "sd": error.std("time")})

        def _predict(self, data, past):
            fitted = self.parameters.reindex_like(data).reset_coords(drop=True)
            mean = data.forecast.mean("member") - fitted["bias"]
            return pc.Forecast.parametric("normal", loc=mean, scale=fitted["sd"])

    assert crps(Debiased().fit(TRAIN).predict(BLIND)) < 0.65
