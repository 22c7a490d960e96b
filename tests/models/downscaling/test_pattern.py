import numpy as np
import pytest
import xarray as xr
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

import postcast as pc
from postcast.models.downscaling.pattern import Pattern
from tests.models.downscaling.simulated import LAT, fields_of, split, weather

TRAIN, TEST = split(weather())


def matrix(data):
    return np.hstack([data[name].values.reshape(data.sizes["time"], -1) for name in ("psl", "ta")])


def test_components_of_new_days_are_those_of_scikit_learn():
    scaler = StandardScaler().fit(matrix(TRAIN))
    pca = PCA(5, svd_solver="full").fit(scaler.transform(matrix(TRAIN)))
    pattern = Pattern.fit(TRAIN, components=5)
    expected = pca.transform(scaler.transform(matrix(TEST)))
    np.testing.assert_allclose(pattern.transform(TEST)[:, 0], expected, atol=1e-7)
    np.testing.assert_allclose(pattern.explained, pca.explained_variance_ratio_, rtol=1e-7)


def test_area_weights_are_the_root_of_the_cosine_of_latitude():
    weights = np.tile(np.sqrt(np.cos(np.radians(LAT))).repeat(5), 2)
    size = np.linalg.svd(StandardScaler().fit_transform(matrix(TRAIN)) * weights)[1]
    pattern = Pattern.fit(TRAIN, components=3, area_weights=True)
    np.testing.assert_allclose(pattern.explained, (size**2 / (size**2).sum())[:3])


def test_a_share_of_variance_keeps_the_fewest_components_that_reach_it():
    total = Pattern.fit(TRAIN, components=0.9).explained.cumsum().values
    assert total[-2] < 0.9 <= total[-1]


def test_all_components_give_the_fields_back():
    pattern = Pattern.fit(TRAIN, components="all", area_weights=True)
    rebuilt = pattern.reconstruct(pattern.transform(TEST)).isel(lead=0)
    np.testing.assert_allclose(rebuilt["psl"], TEST["psl"], rtol=1e-10)
    assert rebuilt["ta"].units == "K"


def test_an_eof_map_is_the_covariance_of_the_field_with_its_standardised_component():
    pattern = Pattern.fit(TRAIN, components=2)
    first = pattern.transform(TRAIN).isel(lead=0, component=0)
    expected = xr.cov(TRAIN["psl"], first / first.std(ddof=1), "time")
    np.testing.assert_allclose(pattern.maps()["psl"].sel(component=1), expected)


def test_another_grid_order_and_unit_give_the_same_components():
    pattern, fields = Pattern.fit(TRAIN, components=4), fields_of(TEST)
    finer = fields.interp(lat=np.arange(45, 35.9, -1.5), lon=np.arange(-9, 3.1, 1.5))
    finer = finer.assign_coords(lon=finer.lon % 360).sortby("lon")
    finer["psl"] = (finer["psl"] / 100).assign_attrs(units="hPa")
    np.testing.assert_allclose(pattern.transform(finer), pattern.transform(TEST), atol=1e-8)


def test_a_models_own_climate_removes_its_bias_and_a_reference_keeps_its_change():
    model = pc.Regression(components=4).fit(TRAIN)
    later = fields_of(TRAIN).assign_coords(time=TRAIN.time + np.timedelta64(3650, "D"))
    biased, warmer = (later.assign(ta=1.5 * (later.ta + shift) - 100) for shift in (0, 2))
    expected = model.predict(later).mean()
    own = pc.Regression(components=4, climate="own").fit(TRAIN)
    xr.testing.assert_allclose(own.predict(biased).mean(), expected)
    changed = model.with_climate(biased).predict(warmer).mean()
    xr.testing.assert_allclose(changed, model.predict(later.assign(ta=later.ta + 2)).mean())
    xr.testing.assert_equal(model.predict(later).mean(), expected)


def test_constant_and_masked_points_are_left_out():
    data = weather()
    data["psl"][:, 0, 0], data["ta"][:, 1] = 5.0, np.nan
    assert np.isfinite(Pattern.fit(data, components=3).transform(data)).all()


def test_a_gap_is_filled_with_a_warning_and_a_missing_variable_gives_no_forecast():
    test = TEST.copy(deep=True)
    test["psl"][0, 0, 0], test["ta"][1] = np.nan, np.nan
    with pytest.warns(pc.PostcastWarning, match="1 of 100 patterns have gaps"):
        forecast = pc.Regression().fit(TRAIN).predict(test)
    assert forecast.status.values[:3, 0, 0].tolist() == [0, 3, 0]


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({}, lambda f: f.rename(psl="pls"), "needs the variable 'psl'; did you mean 'pls'"),
        ({}, lambda f: f.assign_coords(lon=f.lon + 40), "covers the longitudes 31 to 43"),
        ({}, lambda f: f.expand_dims(level=[850]), "lies on field_lat, field_lon, level"),
        ({"climate": "own"}, lambda f: f.isel(time=[0]), "too few to judge"),
        ({"components": 2.5}, None, "give a count"),
        ({"predictors": ["observation"]}, None, "cannot predict itself"),
    ],
)
def test_unusable_fields_and_options_are_refused(options, change, message):
    with pytest.raises(pc.PostcastError, match=message):
        pc.Regression(**options).fit(TRAIN).predict(change(fields_of(TEST)))
