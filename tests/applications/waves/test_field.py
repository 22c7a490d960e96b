import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import wave_regions as simulated
from postcast.applications.waves.node_check import NodeCheck
from postcast.applications.waves.regional.evidence import Posterior, Sums
from postcast.applications.waves.regional.field import fit_field
from postcast.applications.waves.regional.layout import find_layout
from postcast.applications.waves.regional.settings import SpatialSettings
from postcast.applications.waves.verdict import headline
from postcast.errors import PostcastError
from postcast.models.directional_qq.sectors import sector_quantiles

ROW, COLUMN = np.divmod(np.arange(240), 30)  # nodes half a degree apart, on the equator
LAT, LON, SEA = ROW / 2, COLUMN / 2, np.ones(240, bool)
HEIGHT = np.exp(0.5 * np.random.default_rng(0).normal(size=(1, 20_000)))
CLIMATE = sector_quantiles(np.repeat(HEIGHT, 240, 0)[:, :3000], np.arange(3000.0)[None] % 360)


def visits(nodes, first=0, instrument="altimeter", passes=300):
    step, node = np.broadcast_arrays(first + 10 * np.arange(passes)[:, None], np.array(nodes))
    return pd.DataFrame({"instrument": instrument, "step": step.ravel(), "node": node.ravel()})


def tracks(*columns):
    return [visits(np.flatnonzero(column == COLUMN), i) for i, column in enumerate(columns)]


def fit(parts, truth, noise=0.05, **options):
    pairs, rng = pd.concat(parts, ignore_index=True), np.random.default_rng(1)
    height = HEIGHT[0, pairs["step"]]
    pairs = pairs.assign(
        time=pd.to_datetime(pairs["step"], unit="D"),
        hindcast=height,
        direction=pairs["step"] * 37.0 % 360,
        observed=truth(height, pairs["node"]) * np.exp(noise * rng.normal(size=len(pairs))),
    )
    layout = find_layout(pairs, LAT, LON, SEA)
    return fit_field(pairs, CLIMATE, layout, SpatialSettings(**options))


def factor(found, height=1.0):
    return found.calibration(np.full(240, height), np.full(240, 90.0)) / height


@pytest.mark.parametrize("buoy", [False, True])
@pytest.mark.parametrize(
    ("error", "most"),
    [("gradient", 0.8), ("change of sign", 0.8), ("basin", 0.9), ("island's shadow", 1)],
)
def test_an_error_that_varies_with_place_shrinks_between_instruments(error, most, buoy, tmp_path):
    sea = simulated.simulate(error, seed=0, years=3)  # so short a climate has a noisier truth
    result = simulated.calibrate(sea, simulated.instruments(sea, buoy), tmp_path)
    assert simulated.error_ratio(sea, result) <= most


def test_a_hindcast_without_error_is_left_as_it_is(tmp_path):
    sea = simulated.simulate("no error", seed=0, years=3)
    result = simulated.calibrate(sea, simulated.instruments(sea, True), tmp_path)
    np.testing.assert_array_equal(result.pairs["calibrated"], result.pairs["hindcast"])
    assert headline(result).startswith("The instruments show no clear error")


def test_no_gain_is_claimed_when_the_buoy_gains_and_most_nodes_lose(tmp_path):
    sea = simulated.simulate("no error", seed=0, years=3)
    tables = simulated.instruments(sea, True)
    tables["buoy"]["height"] *= 1.4
    result = simulated.calibrate(sea, tables, tmp_path, calibration={"form": "modes"})
    raw, calibrated = result.validation["rmse"][:2]
    assert calibrated < raw
    assert headline(result).startswith("No gain is shown")


def test_tracks_and_buoys_are_told_apart_without_labels():
    west, east, buoys = np.flatnonzero(COLUMN == 3), np.flatnonzero(COLUMN == 5), [20, 208]
    parts = [visits(west), visits(west[:5], 1), visits(east, 2), visits(buoys, 0, "buoys")]
    fold = find_layout(pd.concat(parts, ignore_index=True), LAT, LON, SEA).fold
    found = {tuple(np.flatnonzero(fold == number)) for number in range(fold.max() + 1)}
    assert found == {tuple(west), tuple(east), (20,), (208,)}


def test_a_known_power_law_is_recovered_between_the_tracks():
    found = fit(tracks(2, 8, 14), lambda height, node: (1.1 + LON[node] / 50) * height**0.85)
    between = (COLUMN >= 2) & (COLUMN <= 14)
    for height in (0.7, 3.0):
        expected = (1.1 + LON[between] / 50) * height**-0.15
        np.testing.assert_allclose(factor(found, height)[between], expected, rtol=0.015)


def test_the_correction_and_its_support_fade_far_from_the_instruments():
    found = fit(tracks(0, 3, 6), lambda height, _: 1.2 * height)
    np.testing.assert_allclose(factor(found)[COLUMN <= 6], 1.2, rtol=0.01)
    np.testing.assert_allclose(factor(found)[COLUMN >= 14], 1, atol=0.001)
    assert found.support[COLUMN <= 6].min() > 0.7
    assert found.support[COLUMN >= 14].max() < 0.01
    assert factor(fit(tracks(0, 3, 6), lambda h, _: 1.2 * h, reach_km=2000)).min() > 1.19


def test_a_lone_track_says_little_about_the_sea_to_its_sides():
    found = factor(fit(tracks(10), lambda height, _: 1.2 * height))
    np.testing.assert_allclose(found[COLUMN == 10], 1.2, rtol=0.01)
    np.testing.assert_allclose(found[abs(COLUMN - 10) >= 3], 1, atol=0.002)


def test_a_sheltered_buoy_corrects_only_its_own_node():
    parts = [*tracks(2, 8), visits([104], 5, "buoy")]
    found = factor(fit(parts, lambda height, node: height * np.where(node == 104, 0.7, 1)))
    assert found[104] == pytest.approx(0.7, rel=0.02)
    np.testing.assert_allclose(np.delete(found, 104), 1, atol=0.005)


def test_a_left_out_track_is_not_corrected_by_its_own_records():
    found = fit(
        tracks(2, 12, 22), lambda height, node: height * np.where(COLUMN[node] == 12, 1.3, 1)
    )
    np.testing.assert_allclose(factor(found)[COLUMN == 12], 1.3, rtol=0.02)
    np.testing.assert_allclose(found.left_out.plain.log_b[COLUMN == 12], 0, atol=0.02)


def test_the_noise_of_an_instrument_does_not_raise_the_extremes():
    noisy = {"parts": tracks(2, 8, 14), "truth": lambda height, _: height, "noise": 0.15}
    np.testing.assert_allclose(factor(fit(**noisy), 5), 1)
    widened = np.hypot(0.5, 0.15) / 0.5
    c = fit(**noisy, instrument_noise=0).calibration.plain.c[COLUMN == 8]
    np.testing.assert_allclose(c, widened, atol=0.012)


def test_mvrext_damps_a_slope_that_no_storm_confirms():
    calm = [part[HEIGHT[0, part["step"]] < 1.3] for part in tracks(2, 8, 14)]
    free, held = (fit(calm, lambda h, _: h**1.3, 0.02, extremes=e) for e in (0, 1))
    assert factor(free, 3)[8] == pytest.approx(3**0.3, rel=0.02)
    assert 1 < factor(held, 3)[8] < 0.95 * factor(free, 3)[8]


def test_a_handful_of_pairs_is_refused():
    with pytest.raises(PostcastError, match="only 12 training pairs"):
        fit([visits([3], passes=12)], lambda height, _: height)


def test_the_evidence_is_the_density_of_the_data_with_the_coefficients_integrated_out():
    rng, size = np.random.default_rng(0), np.array([0.5, 0.5, 0, 0])
    x = rng.normal(size=(30, 4))
    y = x @ [0.5, -0.3, 0.6, 0.6] + rng.normal(size=30)

    def density(size):
        return stats.multivariate_normal(cov=np.eye(30) + x * size**2 @ x.T).logpdf(y)

    posterior = Posterior(Sums(x.T @ x, x.T @ y), size)
    assert posterior.evidence == pytest.approx(density(size) - density(0 * size))
    gain, best = posterior.offer(np.array([2, 3]))
    assert gain == pytest.approx(density(np.array([0.5, 0.5, best, best])) - density(size))


def test_a_node_is_judged_by_its_sorted_heights_whatever_their_timing():
    observed = np.arange(1.0, 11)
    pairs = {"node": 7, "observed": observed, "hindcast": observed[::-1] + 0.3}
    check = NodeCheck.of(pd.DataFrame(pairs | {"new": observed[::-1] - 0.1}), "new")
    expected = {"nodes": 1, "better": 1, "worse": 0, "raw_error": 0.3, "calibrated_error": 0.1}
    assert check.summary() == pytest.approx(expected)
