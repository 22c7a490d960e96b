"""Regime fits beside a SciPy loop, and the two optimisers of the spatial wave calibration.

`python -m benchmarks.waves FOLDER` instead runs the whole calibration on a simulated hindcast of
the size in Tomás Sampedro (2009). That writes 2.8 GB to FOLDER and takes minutes.
"""

import resource
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeWarning, curve_fit

from benchmarks.measure import Row, race
from postcast.applications.waves.data.twin import Twin, TwinSettings
from postcast.applications.waves.regional.settings import SpatialSettings
from postcast.applications.waves.regional.spatial import fit_region
from postcast.models.directional_qq.regimes import fit_regimes
from postcast.models.directional_qq.sectors import LEVELS, gumbel_variate, sector_quantiles

NODES, SAMPLE = 1342, 640
PAPER = TwinSettings(rows=22, columns=61, years=44)


def gev_quantiles(variate: np.ndarray, loc: float, scale: float, shape: float) -> np.ndarray:
    return loc + scale * np.expm1(shape * variate) / shape


def scipy_rms(rows: np.ndarray) -> np.ndarray:
    """Levenberg-Marquardt on the bare formula, from the Gumbel line."""
    found = []
    for row in rows:
        kept = np.isfinite(row)
        variate, values = gumbel_variate(LEVELS[kept]), row[kept]
        slope = (values[-1] - values[0]) / (variate[-1] - variate[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OptimizeWarning)
            start = (values[0] - slope * variate[0], slope, 0.01)
            fit = curve_fit(gev_quantiles, variate, values, start)[0]
        found.append(np.sqrt(np.mean((gev_quantiles(variate, *fit) - values) ** 2)))
    return np.array(found)


def regime_row() -> Row:
    twin = Twin(PAPER)
    height, direction = twin.hindcast(
        np.arange(len(twin.times)), np.arange(0, NODES, 67)[:20, None]
    )
    sample = sector_quantiles(height, direction).values.reshape(SAMPLE, -1)
    rows, larger = (np.resize(sample, (n * 32, len(LEVELS))) for n in (NODES, 10 * NODES))
    excess = (fit_regimes(sample).rms / scipy_rms(sample) - 1).max()
    return race(
        f"GEV regimes, {len(rows):,} fits",
        lambda: fit_regimes(rows),
        f"SciPy curve_fit loop (timed on {SAMPLE})",
        lambda: scipy_rms(sample),
        peer_share=SAMPLE / len(rows),
        memory=True,
        larger=lambda: fit_regimes(larger),
        check=f"RMS at most {max(excess, 0):.0e} above SciPy's, relative",
    )


def optimiser_row() -> Row:
    twin = Twin(TwinSettings())
    nodes = len(twin.east)
    height, direction = twin.hindcast(np.arange(len(twin.times)), np.arange(nodes)[:, None])
    records = twin.instruments()["altimeter"]
    step = twin.times.get_indexer(records["time"])
    north = np.searchsorted(twin.lat, records["lat"] - 1e-3)
    node = north * len(twin.lon) + np.searchsorted(twin.lon, records["lon"] - 1e-3)
    quantiles = [sector_quantiles(height, direction)] + [
        sector_quantiles(values, direction[node, step], node, nodes)
        for values in (records["height"].to_numpy(), height[node, step])
    ]
    found = {}

    def search(optimiser: str) -> None:
        settings = SpatialSettings.parse({"optimiser": optimiser}, "the benchmark")
        found[optimiser] = fit_region(*quantiles, settings).minimum

    row = race(
        "Spatial wave calibration, modes form, by L-BFGS-B",
        lambda: search("gradient"),
        "SCE-UA",
        lambda: search("sce-ua"),
        repeats=2,
        peer_repeats=1,
    )
    gradient, evolved = found["gradient"], found["sce-ua"]
    return replace(row, check=f"objective {gradient.value:.6f} against {evolved.value:.6f}")


def run() -> Iterator[Row]:
    yield regime_row()
    yield optimiser_row()


def full_size(folder: Path) -> None:
    from postcast.applications.waves.config import WaveConfig
    from postcast.applications.waves.outputs import write_outputs
    from postcast.applications.waves.run import calibrate_hindcast

    start = time.perf_counter()
    result = calibrate_hindcast(WaveConfig(twin=PAPER), folder)
    write_outputs(result, folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    print(result.twin.round(3).to_string(index=False))
    print(f"{time.perf_counter() - start:.0f} s, simulation included; peak {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    full_size(Path(sys.argv[1]))
