import numpy as np
import pytest
import xarray as xr

import postcast as pc
from postcast.inference.seasonal import seasonal_forecast, with_hindcast
from tests.models.downscaling.simulated import fields_of, weather

YEARS = weather(days=12 * 365)
DATA = YEARS.sel(time=YEARS["time"].dt.season == "JJA")
TRAIN, FIELDS = DATA.sel(time=slice(None, "2009")), fields_of(DATA)


def ensemble(*shifts):
    """Members whose pressure is off by so many pascals in every summer after training."""
    later = FIELDS["time"].dt.year > 2009
    members = [FIELDS.assign(psl=FIELDS["psl"] + shift * later) for shift in shifts]
    return xr.concat(members, "member").assign_coords(member=np.arange(len(shifts)))


def test_probabilities_are_the_shares_of_members_between_the_observed_terciles():
    model = pc.Regression(components=4).fit(TRAIN)
    result = seasonal_forecast(model, ensemble(-900, 900, 900, 900), DATA["observation"])
    last = result.sel(time="2012-08-31", station="a").squeeze()
    summers = TRAIN["observation"].sel(station="a").groupby("time.year").mean()
    np.testing.assert_allclose(last["edges"], np.quantile(summers, [1 / 3, 2 / 3]))
    assert last["probability"].values.tolist() == [0.25, 0, 0.75]
    expected = model.predict(ensemble(450).sel(time="2012")).mean().sel(station="a").mean()
    assert last["mean"] == pytest.approx(expected)


def test_models_count_equally_whatever_their_size_and_an_odd_season_stands_out():
    models = {"low": ensemble(-900), "high": ensemble(900, 900, 900)}
    result = seasonal_forecast(pc.SOM(shape=(3, 3)).fit(TRAIN), models, categories=4).squeeze(
        "lead"
    )
    last = result.sel(time="2012-08-31", station="a", model="multi-model")
    assert last["probability"].values.tolist() == [0.5, 0, 0, 0.5]
    distance = result["relative_entropy"].sel(model="high")
    assert distance[-3:].min() > 3 * distance[:-3].max()


def test_too_few_seasons_for_a_climate_are_refused():
    with pytest.raises(pc.PostcastError, match=r"2 periods up to 2002 .* too few"):
        seasonal_forecast(pc.Regression().fit(TRAIN), FIELDS, climate_until="2002")


def test_a_hindcast_by_start_and_lead_gives_the_seasons_of_its_valid_times():
    model, series = pc.Regression(components=4).fit(TRAIN), ensemble(-50, 50)
    runs = series.drop_vars("time").coarsen(time=92).construct(time=("time", "lead"))
    leads = np.arange(31, 123) * np.timedelta64(1, "D")
    runs = runs.assign_coords(time=series["time"].values[::92] - leads[0], lead=leads)
    xr.testing.assert_allclose(seasonal_forecast(model, runs), seasonal_forecast(model, series))


@pytest.mark.parametrize("model", [pc.Analogs(climate="own"), pc.SOM(shape=(3, 3))])
def test_one_new_season_is_judged_by_the_climate_and_edges_of_the_hindcast(model, tmp_path):
    runs = ensemble(-50, 50)
    runs["psl"] = (runs["psl"] / 7 + 300).assign_attrs(units="mm")  # a bias, and alien units
    past, new = runs.sel(time=slice(None, "2009")), runs.sel(time="2012")
    with_hindcast(model.fit(TRAIN), past).save(tmp_path / "model.nc")
    kept = pc.load(tmp_path / "model.nc")
    within = seasonal_forecast(model.with_climate(past), runs).sel(time="2012")
    for name, values in seasonal_forecast(kept, new).data_vars.items():
        np.testing.assert_allclose(values, within[name].values.reshape(values.shape))
    low, usual, high = (
        seasonal_forecast(kept, new.assign(psl=new["psl"] + shift))["mean"].sel(station="a").item()
        for shift in (-40, 0, 40)
    )
    assert low + 0.5 < usual < high - 0.5
    with pytest.raises(pc.PostcastError, match="keeps 3 categories"):
        seasonal_forecast(kept, new, categories=4)


def test_one_season_is_never_standardised_by_itself():
    som, means = pc.SOM(shape=(3, 3), climate="own").fit(TRAIN), []
    for shift in (-300, 300):
        with pytest.warns(pc.PostcastWarning, match="with_hindcast"):
            result = seasonal_forecast(som, ensemble(shift).sel(time="2012"), DATA["observation"])
        means.append(result["mean"].sel(station="a").item())
    assert means[1] > means[0] + 1


def test_daily_sums_stamped_at_their_end_fall_in_the_season_of_their_day():
    model, plain = pc.Regression(components=4).fit(TRAIN), DATA["observation"]
    stamped = plain.assign_coords(time=plain["time"] + np.timedelta64(1, "D"))
    stamped = stamped.assign_attrs(period="1d", cell_methods="time: sum")
    runs = ensemble(-50, 50).expand_dims(lead=[np.timedelta64(1, "D")])
    xr.testing.assert_allclose(*(seasonal_forecast(model, runs, own) for own in (plain, stamped)))
