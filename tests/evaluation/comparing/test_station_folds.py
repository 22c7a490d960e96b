"""Cross-validation over stations."""

import pytest
import xarray as xr

import postcast as pc
from postcast.datasets.simulated.network import simulate
from postcast.distributions.forecast import Status

DATA = simulate(stations=24, days=60)


def test_each_station_is_forecast_as_if_its_fold_had_never_been_observed():
    shuffled = DATA.isel(station=slice(None, None, -1))
    result = pc.compare(shuffled, test_from="2020-02-10", station_folds=3, models=["emos"])
    fold = DATA.station.values[1::3]
    blind = DATA.assign(observation=DATA.observation.where(~DATA.station.isin(fold)))
    model = pc.EMOS().fit(blind.sel(time=slice("2020-02-08")))
    expected = model.predict(blind.sel(time=slice("2020-02-09", None))).sel(station=fold)
    made = result.forecasts["emos"].sel(station=fold)
    xr.testing.assert_allclose(made.quantile(0.9), expected.quantile(0.9), rtol=1e-6)
    assert "persistence" not in result.forecasts and "3 folds" in result.design
    assert (result.forecasts["climatology"].status == Status.POOLED).all()


def test_there_must_be_a_station_for_each_fold():
    with pytest.raises(pc.PostcastError, match="needs that many stations"):
        pc.compare(DATA.isel(station=[0]), test_from="2020-02-10", station_folds=3, models=["emos"])
