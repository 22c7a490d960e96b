import numpy as np
import pytest
import xarray as xr
from scipy import stats

import postcast as pc
from postcast.evaluation.report.generator_fidelity import Resemblance
from postcast.models.generators.amounts import ParetoTail
from postcast.models.generators.generator import WeatherGenerator
from tests import rain

pytestmark = pytest.mark.filterwarnings("ignore:1 of the stations lack rain")

RAIN = rain.rain(days=3000, stations=3)


def temperature(wet):
    """Simulated: an annual cycle, an AR(1) of 0.5, and 3 degrees less on wet days."""
    cycle = 10 * np.cos(2 * np.pi * wet["time"].dt.dayofyear / 365.25)
    values = 2 * rain.latent(days=3000, stations=3, seed=1) - cycle - 3 * (wet >= 0.1)
    return values.rename("tasmax").drop_attrs().assign_attrs(units="degC")


def lag_one(series):
    days = series.groupby("time.dayofyear")
    anomaly = days - days.mean()
    return xr.corr(anomaly, anomaly.shift(time=1), "time").values


def test_the_tail_finds_the_rare_quantile_of_a_pareto_law():
    law = stats.genpareto(0.2, scale=5)
    fitted = ParetoTail(law.rvs(40_000, random_state=0), np.zeros(40_000, int), 1)
    assert fitted.parameters["tail_shape"] == pytest.approx(0.2, abs=0.04)
    found = fitted.inverse_survival(np.array([1e-4]), np.array([0]))
    assert found == pytest.approx(law.isf(1e-4), rel=0.1)


@pytest.mark.parametrize("stations", [1, 2])
def test_wet_and_dry_years_are_as_marked_as_in_the_record(stations):
    latent = rain.latent(days=40 * 365, stations=stations)
    latent += np.random.default_rng(2).normal(0, 0.2, (40, 1))[latent["time"].dt.year - 2001]
    record = ((3 * (latent - 0.3).clip(min=0)) ** 2).round(1).assign_attrs(units="mm")

    def spread(series):
        return float(series.groupby("time.year").mean().std("year").mean())

    with_years, without = (
        WeatherGenerator(yearly=yearly, seasons=1).fit(record).simulate(150).value
        for yearly in (True, False)
    )
    assert spread(with_years) == pytest.approx(spread(record), rel=0.2)
    assert spread(without) < 0.65 * spread(record)
    assert with_years.mean() == pytest.approx(float(record.mean()), rel=0.1)


def test_temperature_keeps_its_memory_its_neighbours_and_its_cool_wet_days():
    record = rain.with_gaps(temperature(RAIN), 0.1)
    generator = WeatherGenerator().fit(record, RAIN.isel(station=[2, 0]))
    simulated = generator.simulate(30)
    np.testing.assert_allclose(lag_one(simulated.value), lag_one(record), atol=0.05)
    cycle = 10 * np.cos(2 * np.pi * simulated["time"].dt.dayofyear / 365.25)
    first, wet = simulated.value[:, 0] + cycle, simulated.rain[:, 0] > 0
    assert first[wet].mean() - first[~wet].mean() == pytest.approx(-3, abs=0.4)
    assert simulated.rain[:, 1].isnull().all()
    found = Resemblance(generator, simulated).summary()
    assert "wet_frequency" not in found
    assert found["anomaly_correlation"]["largest_difference"] < 0.07


def test_a_neighbour_follows_the_evidence_by_its_regression():
    generator = WeatherGenerator(given=["s0"]).fit(rain.latent(stations=2))
    held = generator.simulate(5, evidence={"s0": 2.0}).value
    assert (held[:, 0] == 2).all()
    assert held[:, 1].mean() == pytest.approx(0.85 * 2, abs=0.15)


@pytest.mark.parametrize(
    ("options", "given"),
    [
        ({"seasons": 1}, [RAIN]),
        ({"method": "markov", "amounts": "gamma"}, [RAIN.assign_coords(station=[7, 8, 9])]),
        ({"amounts": "observed"}, [RAIN[:, 0]]),
        ({"order": 0}, [temperature(RAIN)]),
        ({"seasons": 1}, [temperature(RAIN), RAIN[:2000, 1:]]),
    ],
)
def test_a_saved_generator_simulates_as_it_did(tmp_path, options, given):
    generator = WeatherGenerator(**options).fit(*given)
    generator.save(tmp_path / "g.nc")
    loaded = WeatherGenerator.load(tmp_path / "g.nc")
    xr.testing.assert_identical(loaded.simulate(1, seed=3), generator.simulate(1, seed=3))
    assert loaded.describe() == generator.describe()
    with pytest.raises(pc.PostcastError, match="postcast generate"):
        pc.load(tmp_path / "g.nc")


def test_the_command_finds_the_rain_and_runs_a_saved_generator(cli, tmp_path):
    record, saved, page = (tmp_path / name for name in ("record.nc", "saved.nc", "page.html"))
    xr.merge([RAIN[:, :1], temperature(RAIN)[:, :1]], compat="equals").drop_attrs(
        deep=False
    ).to_netcdf(record)
    first = cli("generate", record, "--variable", "tasmax", "--save", saved, "--json").json
    again = cli("generate", saved, "--report", page, "--json").json
    assert again["statistics"] == first["statistics"]
    assert again["statistics"]["wet_less_dry"]["simulated"] == pytest.approx(-3, abs=0.5)
    assert "wet frequency" not in page.read_text()
    assert "--seasons belongs to the fit" in cli("generate", saved, "--seasons", 2).err


def test_trentinos_annual_maxima_and_the_memory_of_its_temperature_are_kept(real_data):
    record = xr.load_dataset(real_data / "downscaling/trentino/trentino.nc")
    record = record.sel(station=["T0001", "T0014", "T0018"])

    def maximum(series):
        years = series.groupby("time.year")
        return years.max().where(years.count() > 330).mean("year").values

    simulated = WeatherGenerator().fit(record.pr).simulate(200).value
    np.testing.assert_allclose(maximum(simulated), maximum(record.pr), rtol=0.08)
    area = [maximum(own.mean("station", skipna=False)) for own in (simulated, record.pr)]
    np.testing.assert_allclose(*area, rtol=0.12)
    simulated = WeatherGenerator().fit(record.tasmax, record.pr).simulate().value
    np.testing.assert_allclose(lag_one(simulated), lag_one(record.tasmax), atol=0.05)


def test_a_wind_speed_is_not_reported_as_rain():
    wind = np.exp(rain.latent(stations=1)).rename("wind_speed").assign_attrs(units="m s-1")
    generator = WeatherGenerator().fit(wind)
    found = Resemblance(generator, generator.simulate(2)).summary()
    assert {"wet_frequency", "lag_1_correlation"} & set(found) == {"lag_1_correlation"}
