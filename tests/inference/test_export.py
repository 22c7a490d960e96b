"""Exports reproduce `predict` without postcast."""

import json

import numpy as np
import onnxruntime
import pandas as pd
import pytest

import postcast as pc
from postcast.inference.export.formats import export
from tests import cases

DATA = cases.everything()
TRAIN, TEST = DATA.isel(time=slice(95)), DATA.isel(time=slice(98, None)).copy(deep=True)
TEST.forecast[3, :, :, 0] = np.nan
RICH = {
    "family": "censored-gev",
    "transform": "sqrt",
    "spread_link": "log",
    "groups": {"first": 0},
    "predictors": "humidity",
    "harmonics": 1,
    "pooled": True,
    "station_bias": True,
}


@pytest.mark.parametrize("options", [{}, RICH], ids=["plain", "rich"])
def test_onnx_emos_gives_the_parameters_that_predict_gives(options, tmp_path):
    model = pc.EMOS(**options).fit(TRAIN)
    export(model, "onnx", tmp_path / "emos.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "emos.onnx")
    given = {"forecast": TEST.forecast.values}
    if options:
        days = (TEST.time + TEST.lead - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
        given |= {"predictor_humidity": TEST.humidity.values, "valid_days_since_2000": days.values}
    expected = model.predict(TEST).parameters
    for output, values in zip(session.get_outputs(), session.run(None, given), strict=True):
        np.testing.assert_allclose(values, expected[output.name], atol=1e-5)
    metadata = session.get_modelmeta().custom_metadata_map
    assert json.loads(metadata["sites"])["station"] == ["s00", "s01", "s02", "s03"]
    assert pc.__path__[0].encode() not in (tmp_path / "emos.onnx").read_bytes()


def test_the_coefficient_table_reproduces_the_forecast_and_keeps_names_as_text(cli, tmp_path):
    names = {"station": ["=1+1", "b", "c", "d"]}
    model = pc.EMOS().fit(TRAIN.assign_coords(names))
    model.save(tmp_path / "emos.nc")
    row = pd.read_csv(
        cli("export", tmp_path / "emos.nc", "--format", "csv", "--json").json["path"]
    ).iloc[0]
    assert (row.station, row.lead_hours) == ("'=1+1", 24)
    members, forecast = TEST.forecast[0, 0, 0].values, model.predict(TEST.assign_coords(names))
    assert forecast.mean()[0, 0, 0] == pytest.approx(row.a + row.b * members.mean())
    assert forecast.std()[0, 0, 0] ** 2 == pytest.approx(row.c + row.d * members.var())


def test_a_format_that_the_model_lacks_lists_the_ones_it_has(cli, tmp_path):
    pc.EMOS().fit(TRAIN).save(tmp_path / "emos.nc")
    run = cli("export", tmp_path / "emos.nc", "--format", "bif")
    assert run.status == 2
    assert run.err.endswith("emos.nc: this emos model has no format 'bif'; it has csv, onnx\n")


def test_an_export_never_replaces_its_model(cli, tmp_path):
    path = tmp_path / "emos.nc"
    pc.EMOS().fit(TRAIN).save(path)
    assert cli("export", path, "--format", "csv", "--out", path).status == 2
    assert pc.load(path).method == "emos"


@pytest.mark.parametrize("method", ["drn", "mlp", "rbf", "regression", "directional-qq"])
def test_onnx_of_the_other_models_gives_what_predict_gives(method, tmp_path):
    model, test = pc.create(method).fit(TRAIN), DATA.isel(time=slice(98, None))
    export(model, "onnx", tmp_path / "model.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    given = {name: x.numpy() for name, x in model.portable().inputs(model.prepare(test)).items()}
    expected = model.predict(test).parameters
    for output, values in zip(session.get_outputs(), session.run(None, given), strict=True):
        name = "members" if output.name == "calibrated" else output.name
        np.testing.assert_allclose(values.ravel(), expected[name].values.ravel(), atol=1e-5)
