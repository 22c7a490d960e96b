"""`predict --members` on downscalers."""

import numpy as np
import xarray as xr

import postcast as pc
from postcast.inference.prediction import Request, predict_file
from tests.models.downscaling.simulated import split, weather

TRAIN, TEST = split(weather(days=305))


def scenarios(model, data, folder):
    data.drop_vars("observation").to_netcdf(folder / "new.nc")
    return predict_file(model, folder / "new.nc", Request(members=True))["forecast"]


def test_scenarios_take_the_ranks_of_the_members_of_the_fields(tmp_path):
    model = pc.Regression(components=4).fit(TRAIN)
    members = TEST.assign(psl=TEST["psl"] + xr.DataArray([300, -300, 0, 100], dims="member"))
    each = [model.predict(members.isel(member=i)).mean() for i in range(4)]
    drawn = scenarios(model, members, tmp_path).transpose(..., "member")
    np.testing.assert_array_equal(drawn.values.argsort(), np.stack(each, -1).argsort())


def test_weighted_analogs_keep_the_order_of_their_days(tmp_path):
    model = pc.Analogs(neighbours=6, weighted=True).fit(TRAIN)
    days = model.predict(TEST).parameters["members"].values
    ordered = np.take_along_axis(scenarios(model, TEST, tmp_path).values, days.argsort(), -1)
    assert (np.diff(ordered) >= 0).all()
