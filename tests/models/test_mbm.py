import numpy as np
import pytest
from scipy.optimize import linprog

import postcast as pc
from postcast.distributions.forecast import Status
from tests import cases

pytestmark = pytest.mark.filterwarnings("ignore::postcast.errors.LeakWarning")
DATA = cases.everything(days=60, leads=(24,), members=5)


def least_crps(members, y):
    """The exact minimum, as a linear programme."""
    mean = members.mean(1, keepdims=True)
    delta = np.abs(members[:, None] - members[..., None]).mean((1, 2))[:, None]
    columns = np.broadcast_arrays(1.0, mean, members - mean, (members - mean) / delta)
    count = members.size
    return linprog(
        np.r_[0, 0, -delta.mean() / 2, -0.5, np.full(2 * count, 1 / count)],
        A_eq=np.c_[np.reshape(columns, (4, -1)).T, np.eye(count), -np.eye(count)],
        b_eq=np.repeat(y, members.shape[1]),
        bounds=[(None, None)] * 2 + [(0, None)] * (2 + 2 * count),
    ).fun


def test_the_crps_reaches_the_minimum_of_the_linear_programme():
    data = DATA.isel(lead=0)
    expected = [
        least_crps(data.forecast[:, s].values, data.observation[:, s].values) for s in range(4)
    ]
    crps = pc.MBM().fit(DATA).predict(DATA).crps(DATA.observation).mean(("time", "lead"))
    np.testing.assert_allclose(crps, expected, rtol=3e-4)


def test_members_keep_their_labels_their_order_and_their_gaps():
    data = DATA.assign(
        forecast=DATA.forecast.where((DATA.member != 2) | (DATA.time != DATA.time[7]))
    )
    members = pc.MBM().fit(data).predict(data).parameters["members"]
    np.testing.assert_array_equal(members.values.argsort(-1), data.forecast.values.argsort(-1))
    assert members.isnull().equals(data.forecast.isnull())


def test_a_predictors_effect_is_recovered_in_kelvin():
    data = DATA.assign(
        forecast=DATA.forecast + 273, observation=DATA.observation + 273 + 3 * DATA.humidity
    )
    table = pc.MBM(predictors="humidity", pooled=True).fit(data).coefficient_table()
    np.testing.assert_allclose(table.beta_humidity, 3, atol=0.2)


def test_one_member_gives_the_median_regression():
    data = DATA.isel(member=[0])
    above = pc.MBM().fit(data).predict(data).mean() > data.observation
    np.testing.assert_allclose(above.mean("time"), 0.5, atol=0.04)


def test_short_and_new_sites_use_the_fit_over_all_sites():
    data = DATA.assign(
        observation=DATA.observation.where((DATA.station != "s00") | (DATA.time < DATA.time[5]))
    )
    model = pc.MBM().fit(data.isel(station=slice(3)))
    status = model.predict(DATA).status[0, 0].values.tolist()
    assert status == [Status.POOLED, Status.OK, Status.OK, Status.POOLED]
    assert "1 of 3" in model.notes()[0]


def test_a_mean_and_deviation_stand_in_for_members_and_bounds_hold():
    data = DATA[["observation"]].assign(
        forecast_mean=DATA.forecast.mean("member"), forecast_sd=DATA.forecast.std("member")
    )
    forecast = pc.MBM(lower=12).fit(data).predict(data)
    assert forecast.parameters["members"].min() == 12
    assert forecast.parameters.sizes["member"] == 20
