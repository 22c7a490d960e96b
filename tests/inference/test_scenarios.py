from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import postcast as pc
from postcast.errors import PostcastError, PostcastWarning
from postcast.inference.scenarios import independent, members_dataset, schaake_shuffle
from postcast.inference.templates import average_ranks
from postcast.training.as_of import holdout
from tests import cases


def normal(data, scale=2.0):
    return pc.Forecast.parametric("normal", loc=data.forecast.mean("member") - 1, scale=scale)


def standard(count):
    return pc.Forecast.parametric("normal", loc=xr.DataArray(np.zeros(count), dims="time"), scale=1)


def ranks(values):
    return stats.rankdata(values, axis=-1)


def test_members_are_the_quantiles_at_m_over_m_plus_one_in_the_raw_order():
    data = cases.ensemble(days=5)
    members = pc.ecc(normal(data), data)
    expected = stats.norm.ppf(
        ranks(data.forecast) / 7, data.forecast.mean("member").values[..., None] - 1, 2
    )
    np.testing.assert_allclose(members, expected, atol=1e-12)
    assert members.dims == data.forecast.dims
    assert members.lat.equals(data.lat)


@given(
    st.lists(st.sampled_from([0.0, 1.0, 2.5, -3.0, np.nan]), min_size=1, max_size=9),
    st.integers(0, 99),
)
def test_ties_and_gaps_keep_the_margin_and_every_strict_order(raw, seed):
    raw = np.array(raw)
    members = pc.ecc(standard(1), xr.DataArray(raw, dims="member"), seed=seed).values[0]
    levels = np.arange(1, len(raw) + 1) / (len(raw) + 1)
    np.testing.assert_allclose(np.sort(members), stats.norm.ppf(levels), atol=1e-12)
    assert (members[:, None] < members)[raw[:, None] < raw].all()


@pytest.mark.parametrize(("raw", "places"), [([0, 0, 0, 5], 3), ([np.nan, 1, 2, 3], 4)])
def test_a_tied_or_missing_member_takes_each_open_place_equally_often(raw, places):
    first = ranks(pc.ecc(standard(3000), xr.DataArray(raw, dims="member")))[:, 0].astype(int)
    assert stats.chisquare(np.bincount(first)[1:]).pvalue > 0.01
    assert first.max() == places


def test_random_sampling_draws_from_the_margin_in_the_raw_order():
    raw = xr.DataArray(np.random.default_rng(0).normal(size=(500, 8)), dims=("time", "member"))
    members = pc.ecc(standard(500), raw, "random")
    assert (ranks(members) == ranks(raw)).all()
    assert stats.kstest(members.values.ravel(), "norm").pvalue > 0.01
    assert not members.equals(pc.ecc(standard(500), raw, "random", seed=1))


def test_transformation_to_a_normal_shifts_and_stretches_the_members():
    data = cases.ensemble(days=5)
    raw = data.forecast
    expected = raw.mean("member") - 1 + 2 * (raw - raw.mean("member")) / raw.std("member")
    np.testing.assert_allclose(pc.ecc(normal(data), raw, "transformation"), expected, atol=1e-9)


def test_transformation_of_an_ensemble_without_spread_gives_the_quantiles():
    members = pc.ecc(standard(1), xr.DataArray([0.1] * 3, dims="member"), "transformation")
    np.testing.assert_allclose(np.sort(members[0]), stats.norm.ppf([0.25, 0.5, 0.75]), atol=1e-12)


def test_average_ranks_order_by_mean_rank_and_put_the_later_member_higher():
    # Rank sums 4, 4, 4 in the first two cases; the third, which lacks a member, is left out.
    tied = xr.DataArray([[1, 2, 3], [9, 8, 7], [5, np.nan, 0]], dims=("time", "member"))
    assert average_ranks(tied).values.tolist() == [1, 2, 3]
    training = xr.DataArray([[3, 1, 2], [90, 1, 2], [1, 3, 2.0]], dims=("time", "member"))
    assert ranks(pc.ecc(standard(2), training, ranks="average")).tolist() == [[3, 1, 2]] * 2


def test_an_ensemble_coupled_to_itself_is_unchanged():
    data = cases.ensemble(days=5)
    np.testing.assert_array_equal(pc.ecc(pc.Forecast.raw(data), data), data.forecast)


def test_point_weighted_and_categorical_forecasts_give_members():
    raw = xr.DataArray([3.0, 1.0, 2.0], dims="member")
    value = xr.DataArray([7.0, np.nan], dims="time")
    np.testing.assert_array_equal(pc.ecc(pc.Forecast.point(value), raw), [[7] * 3, [np.nan] * 3])
    weighted = pc.Forecast.ensemble(
        xr.DataArray([10.0, 20.0], dims="member"), xr.DataArray([0.3, 0.7], dims="member")
    )
    assert pc.ecc(weighted, raw).values.tolist() == [20, 10, 20]
    shares = xr.DataArray([[0.3, 0.3, 0.4]], dims=("time", "category"))
    assert pc.ecc(pc.Forecast.categorical(shares, [0, 1]), raw).values.tolist() == [[2, 0, 1]]


def test_u_and_v_keep_their_rank_correlation_and_break_ties_apart():
    u = cases.ensemble(days=20)
    v = u.assign(forecast=-u.forecast)
    both = {"u": normal(u), "v": normal(v)}
    coupled = pc.ecc(both, {"u": u, "v": v})
    assert (ranks(coupled.u) + ranks(coupled.v) == 7).all()
    apart = independent(both, 6)
    assert abs(np.corrcoef(ranks(apart.u).ravel(), ranks(apart.v).ravel())[0, 1]) < 0.1


@pytest.mark.parametrize("sampling", ["quantile", "random"])
def test_order_subset_and_chunks_do_not_change_the_scenarios(sampling):
    data = cases.ensemble(days=6)
    data["forecast"] = data.forecast.round()
    whole = pc.ecc(normal(data), data, sampling)
    part = data.isel(station=[3, 0], time=slice(2, None))
    assert pc.ecc(normal(part), data, sampling).equals(
        whole.sel(station=part.station, time=part.time)
    )
    lazy = data.chunk(time=2, station=3, member=2)
    members = pc.ecc(normal(lazy), lazy, sampling)
    assert members.chunks is not None
    np.testing.assert_allclose(members, whole, atol=1e-12)


def test_one_selected_case_finds_its_template():
    data = cases.as_grid(cases.ensemble(days=3))
    one = pc.ecc(normal(data).isel(time=1, lat=0), data)
    np.testing.assert_array_equal(one, pc.ecc(normal(data), data).isel(time=1, lat=0))


def test_a_template_of_other_cases_is_refused_or_reported():
    data = cases.ensemble(days=6)
    with pytest.raises(PostcastError, match="share no label along 'time'"):
        pc.ecc(normal(data.isel(time=[0])), data.isel(time=[1]))
    with pytest.warns(PostcastWarning, match="lacks 1 of the forecast's 4"):
        assert pc.ecc(normal(data), data.isel(station=[0, 1, 2])).notnull().all()
    with pytest.raises(PostcastError, match="Schaake"):
        pc.ecc(normal(data), data.observation)
    with pytest.raises(PostcastError, match="did you mean 'quantile'"):
        pc.ecc(normal(data), data, "quantiles")


def test_the_schaake_shuffle_copies_the_ranks_of_known_dates_of_the_season():
    data = cases.ensemble(days=800)
    today = data.isel(time=[400, 700])
    members = schaake_shuffle(normal(today), data, members=12, window="20d")
    dates = members.template_time
    past = data.observation.sel(time=dates.drop_vars(dates.coords).rename(time="issue"))
    assert (ranks(members) == ranks(past.transpose("issue", ..., "member"))).all()
    assert (dates + pd.Timedelta("72h") <= dates.time).all()
    assert (abs(dates.dt.dayofyear - dates.time.dt.dayofyear) <= 20).all()
    assert len(np.unique(dates[0])) == 12


def test_the_schaake_shuffle_takes_the_same_dates_for_every_variable():
    data = cases.ensemble(days=60)
    today = normal(data.isel(time=[-1]))
    history = {"u": data.observation, "v": -data.observation}
    both = schaake_shuffle({"u": today, "v": today}, history, members=9)
    assert (ranks(both.u) + ranks(both.v) == 10).all()
    with pytest.raises(PostcastError, match=r"needs 58 observed dates .* there are 57"):
        schaake_shuffle(today, data, members=58)


def test_members_are_written_with_cf_names(tmp_path):
    data = cases.ensemble(days=3)
    members_dataset(pc.ecc(pc.Forecast.raw(data), data)).to_netcdf(tmp_path / "members.nc")
    saved = xr.load_dataset(tmp_path / "members.nc")
    names = [saved[name].standard_name for name in ("time", "lead", "valid_time", "member")]
    assert names == ["forecast_reference_time", "forecast_period", "time", "realization"]
    assert saved.forecast.units == "degC"
    assert saved.valid_time[0, 1] == np.datetime64("2020-01-04")


def test_on_srft_ecc_keeps_margins_and_ranks_and_beats_independent_sampling(real_data):
    data = pc.read(Path(__file__).parents[2] / "configs" / "srft.yaml")
    data = data.dropna("station", subset=["observation"])
    assert data.sizes["station"] == 130
    split = holdout(data, "2004-01-31")
    forecast = pc.EMOS().fit(split.training_data(data)).predict(data, times=split.test_times)
    test, members = data.sel(time=split.test_times), pc.ecc(forecast, data)

    np.testing.assert_array_equal(np.sort(members), forecast.quantile(np.arange(1, 9) / 9))
    lowest, highest = (stats.rankdata(test.forecast, tie, axis=-1) for tie in ("min", "max"))
    assert ((lowest <= ranks(members)) & (ranks(members) <= highest)).all()

    def variogram(scenarios):
        observed, drawn = test.observation.values[:, 0], scenarios.values[:, 0].swapaxes(1, 2)
        return scoringrules.vs_ensemble(observed, drawn, p=0.5, backend="numpy").mean()

    assert variogram(members) < variogram(independent(forecast, 8))
    assert variogram(members) < variogram(forecast.sample(8))
