import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import postcast as pc
from postcast.errors import PostcastError
from postcast.evaluation.scores import pinball
from postcast.inference.prediction import Request, predict_file
from postcast.inference.products import as_table

RNG = np.random.default_rng(0)
SIGNAL = RNG.gamma(1, 5, 400)
TABLE = pd.DataFrame(
    {
        "date": pd.date_range("2020", periods=400),
        "obs (mm)": (SIGNAL + RNG.normal(0, 2, 400)).clip(min=0).round(),
        **{f"m{i} (mm)": (SIGNAL + RNG.normal(1, 2, 400)).clip(min=0).round(1) for i in range(4)},
        "pres (Pa)": 101_000 - 50 * SIGNAL + RNG.normal(0, 100, 400),
    }
)
SPLIT = {"test_from": "2020-10", "models": {"emos": "emos"}}
pytestmark = pytest.mark.filterwarnings("ignore::postcast.errors.LeakWarning")


@pytest.fixture
def keys(tmp_path):
    TABLE.to_csv(tmp_path / "a.csv", index=False)
    source = {"path": str(tmp_path / "a.csv"), "valid_time": "date", "lead": "1d", "members": "m*"}
    return {"forecasts": {**source, "predictors": "pres"}, "observations": "obs"}


def test_a_predictor_in_other_units_is_converted_or_refused(keys, tmp_path):
    data = pc.read(keys)
    pc.EMOS(predictors=["pres"]).fit(data).save(tmp_path / "model.nc")
    model = pc.load(tmp_path / "model.nc")

    def given(**attrs):
        return model.predict(
            data.assign(pres=(data["pres"] / 100).drop_attrs().assign_attrs(attrs))
        )

    xr.testing.assert_allclose(given(units="hPa").mean(), model.predict(data).mean())
    with pytest.raises(PostcastError, match=r"predictor 'pres'.*cannot convert 'K'"):
        given(units="K")
    with pytest.raises(PostcastError, match=r"predictor 'pres'.*units seem to differ"):
        given()


def test_a_predictor_of_another_period_is_refused(keys):
    data = pc.read(keys)
    daily, hourly = (data.assign(pres=data["pres"].assign_attrs(period=p)) for p in ("1d", "1h"))
    with pytest.raises(PostcastError, match=r"over 1h, but the model was trained on .* over 1d"):
        pc.EMOS().fit(daily).predict(hourly)


def test_a_model_of_roots_takes_and_gives_own_units(keys, tmp_path):
    own, roots = pc.read(keys), pc.read(keys, transform="sqrt")
    model = pc.EMOS().fit(roots)
    expected = model.predict(roots).median() ** 2
    in_cm = own.assign(forecast=(own["forecast"] / 10).assign_attrs(units="cm"))
    for data in (own, in_cm.drop_vars("observation")):
        forecast = model.predict(data)
        assert forecast.units == "mm"
        xr.testing.assert_allclose(forecast.median(), expected)
    (tmp_path / "new.yaml").write_text(yaml.safe_dump(keys))
    for file in ("new.yaml", "a.csv"):
        made = predict_file(model, tmp_path / file, Request(quantiles=[0.5]))
        np.testing.assert_allclose(made["quantiles"].squeeze(), expected.squeeze())


def test_a_model_of_own_units_is_not_fooled_by_roots(keys):
    model = pc.EMOS().fit(pc.read(keys))
    given = [model.predict(pc.read(keys, transform=t)).mean() for t in (None, "sqrt")]
    xr.testing.assert_allclose(*given)


def test_thresholds_are_in_own_units_on_either_scale(keys):
    roots = pc.read(keys, transform="sqrt", thresholds=[9])
    observed = TABLE.set_index("date").loc["2020-10":, "obs (mm)"]
    assert pc.compare(roots, **SPLIT).score("raw", "base_rate>9") == (observed > 9).mean()
    on_roots = pc.compare(roots, thresholds=[4], **SPLIT)
    assert on_roots.score("raw", "base_rate>4") == (observed > 4).mean()
    plain = pc.compare(pc.read(keys), **SPLIT).score("raw")
    assert pc.compare(roots, transform=None, **SPLIT).score("raw") == pytest.approx(plain)
    assert pc.compare(pc.read(keys), transform="sqrt", **SPLIT).score("raw") == on_roots.score(
        "raw"
    )


@pytest.mark.parametrize("transform", [None, "sqrt"])
def test_every_kind_of_event_is_scored_and_predicted_as_written(keys, tmp_path, transform):
    events = ["<2", "<=2", ">=2", 2, ">p90"]
    data = pc.read(keys, thresholds=events, transform=transform)
    result = pc.compare(data, out=tmp_path / "out", **SPLIT)
    table = TABLE.set_index("date")
    level = table.loc[:"2020-09", "obs (mm)"].quantile(0.9)
    y, x = (table.loc["2020-10":].filter(like=name).values for name in ("obs", " (mm)"))
    tests = {
        "<2": lambda v: v < 2,
        "<=2": lambda v: v <= 2,
        ">=2": lambda v: v >= 2,
        ">2": lambda v: v > 2,
        ">p90": lambda v: v > level,
    }
    for label, happens in tests.items():
        brier = np.mean((happens(x[:, 1:]).mean(1) - happens(y[:, 0])) ** 2)
        assert result.score("raw", f"brier{label}") == pytest.approx(brier)
    assert "At or below 2" in (tmp_path / "out" / "report.html").read_text()
    made = predict_file(pc.load(tmp_path / "out/models/emos.nc"), tmp_path / "a.csv", Request())
    assert made["threshold_value"].sel(threshold=">p90").item() == pytest.approx(level, rel=1e-3)
    columns = as_table(made).iloc[-len(y) :]
    for label, happens in tests.items():
        brier = np.mean((columns[f"p{label}"] - happens(y[:, 0])) ** 2)
        assert result.score("emos", f"brier{label}") == pytest.approx(brier, rel=1e-3)


def test_float32_observations_on_the_threshold_are_no_event(keys):
    data = pc.read(keys)
    tenths = (data["observation"] / 10).assign_attrs(units="mm")
    data = data.assign(forecast=tenths, observation=tenths.astype(np.float32)).drop_vars("member")
    result = pc.compare(data, thresholds=[0.1, ">=0.7"], **SPLIT)
    assert result.score("raw", "brier>0.1") == result.score("raw", "brier>=0.7") == 0


def test_quantiles_are_scored_by_the_pinball_loss_at_their_levels(keys):
    from sklearn.metrics import mean_pinball_loss

    table = TABLE.assign(lo=SIGNAL / 2, hi=SIGNAL * 2)
    table.to_csv(keys["forecasts"]["path"], index=False)
    source = {**keys["forecasts"], "members": None, "quantiles": {0.2: "lo", 0.7: "hi"}}
    result = pc.verify({**keys, "forecasts": source})
    losses = [
        mean_pinball_loss(table["obs (mm)"], table[name], alpha=level)
        for level, name in source["quantiles"].items()
    ]
    assert result.score("raw", "pinball") == pytest.approx(np.mean(losses))
    each = pinball(result.forecasts["raw"], result.data["observation"], keep="quantile")
    assert each.values == pytest.approx(losses)
