"""Models of the user's own: registered, installed, saved and loaded."""

import sys

import pytest
import xarray as xr
from sklearn import clone

import postcast as pc
from postcast.models import registry
from postcast.models.model_file import write_model
from tests import cases

DATA = cases.everything()
TRAIN, TEST = DATA.isel(time=slice(95)), DATA.isel(time=slice(98, None))


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


def wider():
    class WiderEMOS(pc.EMOS):
        def _predict(self, data, past):
            own = super()._predict(data, past).parameters
            return pc.Forecast.parametric("normal", loc=own["loc"], scale=2 * own["scale"])

    return WiderEMOS


def test_a_subclass_is_refused_at_save_until_it_is_registered(tmp_path):
    kind, path = wider(), tmp_path / "model.nc"
    model = kind().fit(TRAIN)
    with pytest.raises(pc.PostcastError, match="would load as EMOS"):
        model.save(path)
    assert not path.exists()
    pc.register(kind)
    model.save(path)
    assert type(pc.load(path)) is kind
    xr.testing.assert_equal(pc.load(path).predict(TEST).std(), model.predict(TEST).std())
    pc.register(wider())  # as when a notebook's cell runs again
    model.save(path)


def test_a_comparison_is_written_though_one_model_cannot_be(tmp_path):
    result = pc.compare(DATA, test_from="2020-03-20", models=[wider()()], references=[])
    with pytest.warns(pc.PostcastWarning, match="wider-emos is not saved"):
        result.write(tmp_path)
    assert (tmp_path / "report.html").exists()


def test_a_name_that_is_taken_is_refused():
    class Mine(pc.EMOS):
        method = "emos"

    with pytest.raises(pc.PostcastError, match="set another `method`"):
        pc.register(Mine)


def test_an_installed_package_offers_a_method_to_the_command_line(tmp_path, monkeypatch, cli):
    (tmp_path / "plug_in.py").write_text("import postcast as pc\nclass Mine(pc.EMOS): ...\n")
    (info := tmp_path / "plug_in-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: plug-in\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[postcast.methods]\nplugged = plug_in:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    cases.ensemble().to_netcdf(tmp_path / "data.nc")
    (tmp_path / "fit.yaml").write_text("forecasts: {path: data.nc}\nmodels: [plugged]\n")
    fitted = cli("fit", tmp_path / "fit.yaml", "--out", tmp_path, "--json").json["models"]
    registry._registered.clear()
    assert type(pc.load(fitted["plugged"]["path"])) is sys.modules.pop("plug_in").Mine


@pytest.mark.parametrize("method", ["bystander", "bystander.Mine", "bystander:Mine"])
def test_loading_imports_no_module_that_the_file_names(method, tmp_path, monkeypatch):
    (tmp_path / "bystander.py").write_text("class Mine: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    model = pc.Climatology().fit(TRAIN)
    write_model(tmp_path / "model.nc", method, {}, model.parameters, model.training, None)
    with pytest.raises(pc.PostcastError, match="unknown method"):
        pc.load(tmp_path / "model.nc")
    assert "bystander" not in sys.modules


@pytest.mark.parametrize("method", registry.METHODS)
def test_every_method_is_cloned_and_changed_as_in_scikit_learn(method):
    model = pc.create(method, delay="2d")
    twin = clone(model).set_params(seed=3)
    assert (twin.get_params()["seed"], model.get_params()["seed"]) == (3, 0)
    assert repr(type(model)(**model.get_params())) == repr(clone(model)) == repr(model)


def test_changing_an_option_or_cloning_drops_the_fit():
    model = pc.EMOS().fit(TRAIN)
    for unfitted in (clone(model), model.set_params(family="logistic")):
        with pytest.raises(pc.PostcastError, match="not fitted"):
            unfitted.predict(TEST)
    with pytest.raises(pc.PostcastError, match="did you mean 'family'"):
        model.set_params(famly="gev")
