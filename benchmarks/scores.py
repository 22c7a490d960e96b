"""Ensemble and multivariate scores beside properscoring and scoringrules, both with numba."""

from collections.abc import Iterator

import numpy as np
import properscoring
import scoringrules
import xarray as xr

from benchmarks.measure import Row, race
from postcast import Forecast
from postcast.evaluation import scores


def _ensemble_crps(cases: int = 1_000_000, size: int = 50) -> Row:
    from properscoring import _gufuncs  # noqa: F401  fails if properscoring would run without numba

    rng = np.random.default_rng(0)
    members, y = rng.normal(size=(cases, size)), rng.normal(size=cases)
    forecast = Forecast.ensemble(xr.DataArray(members, dims=("time", "member")))
    observed, tenth = xr.DataArray(y, dims="time"), slice(cases // 10)
    gap = np.abs(forecast.crps(observed).values - properscoring.crps_ensemble(y, members)).max()
    return race(
        f"Ensemble CRPS, {cases:,} × {size}",
        lambda: forecast.crps(observed),
        "properscoring with numba",
        lambda: properscoring.crps_ensemble(y, members),
        memory=True,
        smaller=lambda: forecast.isel(time=tenth).crps(observed[tenth]),
        check=f"largest difference {gap:.0e}; growth is from a tenth of this size",
    )


def _scenario_scores(days: int = 200, size: int = 50, sites: int = 130) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    members, y = rng.normal(size=(days, size, sites)), rng.normal(size=(days, sites))
    pair = (
        xr.DataArray(members, dims=("time", "member", "station")),
        xr.DataArray(y, dims=("time", "station")),
    )
    rivals = {
        "Energy": (
            lambda: scores.energy_score(*pair, keep="all").values,
            lambda: scoringrules.es_ensemble(y, members, backend="numba"),
        ),
        "Variogram": (
            lambda: scores.variogram_score(*pair, keep="all").values,
            lambda: scoringrules.vs_ensemble(y, members, p=0.5, backend="numba"),
        ),
    }
    for name, (ours, theirs) in rivals.items():
        check = f"largest relative difference {np.abs(ours() / theirs() - 1).max():.0e}"
        case = f"{name} score, {days} days × {size} members × {sites} sites"
        peer = "scoringrules with numba"
        yield race(case, ours, peer, theirs, peer_repeats=1, memory=True, check=check)


def run() -> Iterator[Row]:
    yield _ensemble_crps()
    yield from _scenario_scores()
