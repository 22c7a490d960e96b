"""A fitted model's module is live, and `pc.nn` feeds a training loop under the as-of rule."""

import copy

import numpy as np
import onnxruntime
import pytest
import torch
import xarray as xr

import postcast as pc
from postcast.inference.export.onnx import write_onnx
from tests import cases

pytestmark = pytest.mark.filterwarnings("ignore::postcast.errors.LeakWarning")
DATA = cases.everything()


def descend(module, given, steps, rate=0.05):
    optimiser = torch.optim.Adam(module.parameters(), lr=rate)
    for _ in range(steps):
        optimiser.zero_grad()
        module(*given.inputs).crps(given.observation).nanmean().backward()
        optimiser.step()


def test_adam_reaches_newtons_crps_and_the_result_saves_loads_and_exports(real_data, tmp_path):
    data = pc.read("configs/magdeburg.yaml").isel(lead=[0])
    model = pc.EMOS().fit(data)
    best, newton = model.predict(data).crps(data.observation).mean(), model.coefficients
    with torch.no_grad():
        model.module.coefficients[:] = torch.tensor([0, 1, 5, 0.1])
    assert model.predict(data).crps(data.observation).mean() > best + 0.05
    descend(model.module, pc.nn.CaseTensors(data), 600)
    model.save(tmp_path / "adam.nc")
    loaded = pc.load(tmp_path / "adam.nc")
    forecast = loaded.predict(data)
    assert forecast.crps(data.observation).mean() == pytest.approx(best.item(), abs=1e-4)
    assert loaded.coefficients.d.item() == pytest.approx(newton.d.item(), abs=0.05)
    assert loaded.coefficients.d.item() == model.module.coefficients[0, 0, 3].item()
    write_onnx(model, model.portable(), tmp_path / "adam.onnx")
    inputs = {k: v.numpy() for k, v in model.portable().inputs(model.prepare(data)).items()}
    scale = onnxruntime.InferenceSession(tmp_path / "adam.onnx").run(["scale"], inputs)[0]
    np.testing.assert_allclose(scale, forecast.parameters.scale, rtol=1e-9)


@pytest.mark.parametrize("start", [(0, 1, 5, -0.3), (0, -1, -1, -1)])
def test_coefficients_return_from_beyond_their_bounds(start):
    data = cases.everything(leads=(24,), stations=1)
    data["observation"][5] = data["forecast"][9] = np.nan
    model, given = pc.EMOS().fit(data), pc.nn.CaseTensors(data)
    best = pc.nn.crps_loss(model.module(*given.inputs), given.observation).item()
    model.module = module = pc.nn.EMOS(start)
    descend(module, given, 500, rate=0.1)
    assert model.predict(data).crps(data.observation).mean() == pytest.approx(best, abs=0.01)


@pytest.mark.parametrize("method", ["emos", "mbm", "drn", "mlp", "rbf", "regression", "logistic"])
def test_a_change_of_the_module_reaches_forecasts_and_the_file(method, tmp_path):
    model = pc.create(method, **({"epochs": 2} if method in ("drn", "mlp") else {})).fit(DATA)
    before, module, twin = model.predict(DATA).exceedance(13.0), model.module, copy.deepcopy(model)
    with torch.no_grad():
        for weights in module.parameters():
            weights += 0.05
    model.save(tmp_path / "model.nc")
    loaded = pc.load(tmp_path / "model.nc")
    assert model.module is module
    assert not model.predict(DATA).exceedance(13.0).equals(before)
    for kept, trained in zip(loaded.module.parameters(), module.parameters(), strict=True):
        torch.testing.assert_close(kept, trained)
    xr.testing.assert_equal(twin.predict(DATA).exceedance(13.0), before)
    assert model.fit(DATA).module is not module


def test_training_that_would_be_lost_or_is_broken_is_reported():
    rolling, plain = pc.EMOS(window=20).fit(DATA), pc.EMOS().fit(DATA)
    rolling.module.coefficients.data += 1
    with pytest.warns(pc.PostcastWarning, match="fitted anew"):
        rolling.predict(DATA)
    with pytest.raises(pc.PostcastError, match="other equations"):
        plain.module = pc.nn.EMOS(family="logistic")
    plain.module.coefficients.data[0, 0, 0] = torch.nan
    with pytest.raises(pc.PostcastError, match="learning rate"):
        plain.predict(DATA)


def test_with_a_fit_for_each_run_hour_each_has_its_own_module():
    noon = DATA.assign_coords(time=DATA.time + np.timedelta64(12, "h"))
    data = xr.concat([DATA, noon], "time", data_vars="minimal").sortby("time")
    model = pc.EMOS(by_hour=True).fit(data)
    with pytest.raises(pc.PostcastError, match=r"model\.runs\[hour\]\.module"):
        model.module.train()
    before = model.predict(data).mean()
    model.runs[12].module.coefficients.data[..., 0] += 1
    change = (model.predict(data).mean() - before).mean(("lead", "station"))
    np.testing.assert_allclose(change, data.time.dt.hour == 12, atol=1e-9)


def test_the_module_on_its_inputs_is_the_models_own_forecast():
    options = {"harmonics": 1, "recent_errors": [3], "pooled": True, "station_bias": True}
    data = cases.as_grid(DATA)
    model = pc.EMOS(**options, delay="2d").fit(data)
    given = pc.nn.CaseTensors(data, model=model)
    made = given.forecast(model.module(*given.inputs))
    xr.testing.assert_allclose(made.quantile(0.9), model.predict(data).quantile(0.9))


def test_no_tensor_holds_an_observation_from_the_future():
    issue = DATA.time.values[80]
    unknown = DATA.time + DATA.lead > issue - np.timedelta64(1, "D")
    changed = DATA.assign(observation=DATA.observation + 50 * unknown)
    first_valid = issue + DATA.lead.values.max()
    (train, test), (other_train, other_test) = (
        pc.nn.CaseTensors(data, ["latest_observation"], delay="1d").split(first_valid)
        for data in (DATA, changed)
    )
    assert test.times[0] == issue
    torch.testing.assert_close(train.observation, other_train.observation, equal_nan=True)
    torch.testing.assert_close(test.features[0], other_test.features[0])
    assert not torch.equal(test.features[1], other_test.features[1])
    assert sorted(np.concatenate([b.times for b in train.batches(7)])) == list(train.times)


LINEAR = ["emos", "mbm", "kalman", "regression", "logistic", "cca", "autoregression"]


@pytest.mark.parametrize("method", [*LINEAR, "directional-qq"])
def test_every_linear_model_has_labelled_coefficients(method):
    at_stations, on_grid = (
        pc.create(method).fit(data).coefficients for data in (DATA, cases.as_grid(DATA))
    )
    assert at_stations.station.values.tolist() == DATA.station.values.tolist()
    for name, values in at_stations.data_vars.items():
        if values.dtype.kind == "f":
            stacked = on_grid[name].stack(station=("lat", "lon")).transpose(*values.dims)
            np.testing.assert_allclose(stacked, values, rtol=1e-4, atol=1e-6, err_msg=name)


def test_a_model_shows_whether_and_on_what_it_was_fitted():
    model = pc.EMOS(predictors=[])
    assert "not fitted" in model._repr_html_()
    for text in (repr(model.fit(DATA)), model._repr_html_()):
        assert "(degC) at 4 stations, 2020-01-02 to" in text
