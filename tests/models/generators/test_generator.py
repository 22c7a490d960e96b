import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

from postcast.errors import PostcastError, PostcastWarning
from postcast.evaluation.report.generator_fidelity import Resemblance, Statistics
from postcast.models.generators import amounts, spatial
from postcast.models.generators.generator import WeatherGenerator
from postcast.models.generators.markov import MarkovChains
from tests import rain

RAIN = rain.rain(days=3000, stations=4)


@pytest.fixture(scope="module")
def network():
    return WeatherGenerator(given=["s2"], seasons=1).fit(rain.with_gaps(RAIN, 0.05))


def mean_spell(wet, kind):
    return np.mean([len(list(run)) for state, run in itertools.groupby(wet) if state == kind])


def test_transitions_are_the_observed_frequencies_and_never_span_a_gap():
    codes = np.array([0, 0, 1, 1, 1, 0, -1, 1, 0, 0])[:, None]
    chains = MarkovChains.fit(codes, np.zeros(10, int), 2, range(1, 2), 1)
    np.testing.assert_allclose(chains.transitions[0, 0], [[2 / 3, 1 / 3], [1 / 2, 1 / 2]])


def test_the_bic_finds_each_stations_order_and_the_simulation_keeps_it():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 3, (3000, 3))
    for day in range(2, 3000):
        for lag in (1, 2):
            codes[day, lag] = codes[day - lag, lag] if rng.random() < 0.7 else codes[day, lag]
    season = np.zeros(3000, int)
    chains = MarkovChains.fit(codes, season, 3, range(4), 1)
    assert chains.orders.ravel().tolist() == [0, 1, 2]
    simulated = chains.simulate(season, rng)
    repeats = [
        (simulated[2:, 2] == simulated[:-2, 2]).mean(),
        (np.diff(simulated[:, 0]) == 0).mean(),
    ]
    np.testing.assert_allclose(repeats, [0.8, 1 / 3], atol=0.04)


def test_amounts_are_the_maximum_likelihood_fits():
    rng = np.random.default_rng(0)
    x = rng.exponential(np.where(rng.random(1500) < 0.4, 1.0, 10.0))
    one = np.zeros(len(x), int)
    shape, _, scale = stats.gamma.fit(x, floc=0)
    found = np.ravel(list(amounts.Gamma(x, one, 1).parameters.values()))
    np.testing.assert_allclose(found, [shape, scale], rtol=1e-6)

    def deviance(p):
        return -np.log(
            p[0] * stats.expon.pdf(x, 0, p[1]) + (1 - p[0]) * stats.expon.pdf(x, 0, p[2])
        ).sum()

    best = optimize.minimize(deviance, [0.4, 1, 10], bounds=[(0.01, 0.99), (0.1, 5), (5, 20)]).x
    found = np.ravel(list(amounts.MixedExponential(x, one, 1).parameters.values()))
    np.testing.assert_allclose(found, best, rtol=2e-3)


@pytest.mark.parametrize("family", amounts.FAMILIES)
def test_inverting_the_survival_function_is_exact_far_into_the_tail(family):
    fitted = amounts.FAMILIES[family](np.array([0.1, 0.2, 0.5, 3, 9, 40]), np.zeros(6, int), 1)
    p, group = np.array([1, 0.9, 0.3, 1e-3, 1e-12]), np.zeros(5, int)
    np.testing.assert_allclose(fitted.survival(fitted.inverse_survival(p, group), group), p, 1e-7)


@pytest.mark.parametrize("family", [*amounts.FAMILIES, "observed"])
def test_a_station_keeps_its_frequency_spells_and_mean(family):
    record = RAIN.isel(station=0)
    simulated = WeatherGenerator(amounts=family).fit(record).simulate(20).isel(station=0)
    np.testing.assert_array_equal(np.digitize(simulated.value, [0.1, 2, 10]), simulated.state)
    observed, wet = record.values >= 0.1, simulated.value.values >= 0.1
    assert wet.mean() == pytest.approx(observed.mean(), abs=0.02)
    for kind in (False, True):
        assert mean_spell(wet, kind) == pytest.approx(mean_spell(observed, kind), rel=0.1)
    assert simulated.value.mean() == pytest.approx(float(record.mean()), rel=0.12)


def test_a_dry_season_stays_dry():
    record = RAIN[:, :2].where(RAIN.time.dt.season != "JJA", 0.0)
    simulated = WeatherGenerator(method="markov").fit(record).simulate(5, "2030-01-01").value
    assert simulated.time[[0, -1]].dt.strftime("%F").values.tolist() == ["2030-01-01", "2034-12-31"]
    assert simulated.where(simulated.time.dt.season == "JJA").max() == 0


def test_months_without_a_record_are_left_out_with_a_warning():
    winters = RAIN.isel(time=RAIN.time.dt.season == "DJF", station=0)
    with pytest.warns(PostcastWarning, match="months 1, 2, 12"):
        assert WeatherGenerator().fit(winters).simulate(1).sizes["time"] == 90


def test_observed_amounts_are_drawn_from_the_records_own_values():
    record = rain.latent(days=800, stations=1)
    assert np.isin(WeatherGenerator(amounts="observed").fit(record).simulate(1).value, record).all()


def test_blocks_run_side_by_side_give_what_one_long_run_gives(network):
    chain, days = network.chain, 5 * spatial._BLOCK
    found = chain.simulate(np.zeros(days, int), np.random.default_rng(3))
    uniform = np.random.default_rng(3).random((4, spatial._BLOCK, 5), np.float32)
    states = np.zeros((9, 1), int)
    for day in range(days):
        states[4:8] = states[:4]
        for node in (2, 0, 1, 3):
            number = uniform[node, day % spatial._BLOCK, [day // spatial._BLOCK]]
            states[node] = chain.network.draw(node, states, number)
        assert found[day].tolist() == states[:4, 0].tolist()


def test_neighbours_follow_the_evidence(network):
    dry, soaked = (network.simulate(2, evidence={"s2": value}).value for value in (0, 25))
    assert (soaked.sel(station="s2") == 25).all()
    assert (dry.sel(station="s3") > 0).mean() < 0.2
    assert (soaked.sel(station="s3") > 0).mean() > 0.9
    followed = network.simulate(evidence=RAIN.sel(station=["s2"])[:700]).value
    np.testing.assert_array_equal(followed.sel(station="s2"), RAIN.sel(station="s2")[:700])
    assert xr.corr(followed[:, 2], followed[:, 3]) > 0.5


def test_a_seed_repeats_a_simulation(network):
    first, again, other = (network.simulate(1, seed=seed) for seed in (4, 4, 5))
    xr.testing.assert_identical(first, again)
    assert not first.equals(other)


def test_the_statistics_are_those_counted_by_hand():
    values = RAIN[:11, :1].copy(data=np.array([[5, 0, 0, 5, 0, 5, 5, 5, 0, np.nan, 0]]).T)
    found = Statistics.of(values, np.array([[0.1]]))
    assert [own.tolist() for own in found.spells] == [[2, 1], [1, 3]]
    assert found.by_station.iloc[0, :3].tolist() == pytest.approx([0.5, 3 / 2, 5 / 3])


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: WeatherGenerator().fit(RAIN[::7]), "one value a day"),
        (lambda: WeatherGenerator(method="markov", given=["s0"]), "cannot use evidence"),
        (lambda: WeatherGenerator(order=2).fit(RAIN), "remembers one day"),
        (lambda: WeatherGenerator(order=15).fit(RAIN[:, 0]), "too many transitions"),
        (lambda: WeatherGenerator(amounts="gamma").fit(RAIN - 5), "use observed"),
        (lambda: WeatherGenerator().fit(RAIN[:, 0]).simulate(10**7), "years must lie"),
        (lambda: WeatherGenerator().fit(RAIN[:, 0]).simulate(1, "soon"), "no date"),
        (lambda: WeatherGenerator().fit(RAIN[:, 0]).simulate(evidence={"s0": 1}), "given"),
    ],
)
def test_what_cannot_be_simulated_is_refused(work, message):
    with pytest.raises(PostcastError, match=message):
        work()


@pytest.mark.filterwarnings("ignore::postcast.errors.PostcastWarning")
def test_trentinos_network_keeps_frequencies_spells_and_most_of_the_correlation(real_data):
    record = xr.open_dataset(real_data / "downscaling/trentino/trentino.nc")["pr"]
    generator = WeatherGenerator(max_missing=0.05).fit(record)
    found = Resemblance(generator, generator.simulate()).summary()
    assert found["wet_frequency"]["largest_difference"] < 0.02
    assert found["dry_spell"]["largest_relative_difference"] < 0.1
    assert found["wet_spell"]["largest_relative_difference"] < 0.1
    for name in ("occurrence_correlation", "amount_correlation"):
        assert found[name]["simulated"] > 0.75 * found[name]["observed"]


def test_a_short_record_of_many_states_keeps_its_spells():
    rng = np.random.default_rng(0)
    wet = np.cumsum(rng.random(800) < 0.38) % 2
    codes, season = (wet * rng.integers(1, 4, 800))[:, None], np.arange(800) // 200
    chains = MarkovChains.fit(codes, season, 4, range(4), 4)
    simulated = chains.simulate(np.tile(season, 5), rng)[:, 0] > 0
    assert mean_spell(simulated, False) == pytest.approx(mean_spell(wet > 0, False), rel=0.1)
