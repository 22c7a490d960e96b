"""The Kalman filter beside simdkalman and a loop of statsmodels filters, on simulated series."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import simdkalman
import torch
import xarray as xr
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter as Reference

import postcast as pc
from benchmarks.measure import Row, race
from postcast.models.kalman.filter import FilterInputs, KalmanFilter

SERIES, STEPS, SAMPLE, LONG = 10_000, 365, 300, 4_000
DECAY, PROCESS, NOISE = np.array([1.0, 0.7]), np.array([0.01, 0.2]), 1.0


def _ours(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Filtered means (2, step, series). Every covariance is computed and kept too."""
    each = [torch.tensor(v)[..., None, None] for v in (np.eye(2), PROCESS, DECAY)]
    target = torch.from_numpy(y)[:, None]
    noise = torch.full((len(y), 1, 1), NOISE, dtype=torch.float64)
    cases = FilterInputs(torch.from_numpy(design)[:, :, None], target, noise, np.arange(len(y)))
    return KalmanFilter(*each)(cases).mean[:, 1:, 0].numpy()


def _simdkalman(y: np.ndarray) -> np.ndarray:
    peer = simdkalman.KalmanFilter(np.diag(DECAY), np.diag(PROCESS), np.ones((1, 2)), NOISE)
    start = {"initial_value": np.zeros(2), "initial_covariance": np.eye(2)}
    result = peer.compute(y, 0, **start, smoothed=False, filtered=True, observations=False)
    return result.filtered.states.mean.T


def _statsmodels(design: np.ndarray, y: np.ndarray) -> np.ndarray:
    means = []
    for series in range(y.shape[1]):
        peer = Reference(1, 2, tolerance=0)
        peer.bind(y[:, series, None].copy())
        peer["design"], peer["obs_cov"] = design[None, :, :, series], [[NOISE]]
        peer["transition"], peer["selection"] = np.diag(DECAY), np.eye(2)
        peer["state_cov"] = np.diag(PROCESS)
        peer.initialize_known(np.zeros(2), np.eye(2))
        means.append(peer.filter().filtered_state)
    return np.stack(means, -1)


def _whole_method(x: np.ndarray, y: np.ndarray) -> None:
    case = ("time", "lead", "station")
    data = xr.Dataset(
        {"forecast_mean": (case, x[:, None]), "observation": (case, (x + y)[:, None])},
        {"time": pd.date_range("2020", periods=STEPS), "lead": [pd.Timedelta("1D")]},
    )
    with warnings.catch_warnings(action="ignore", category=pc.LeakWarning):
        model = pc.Kalman(transient=False).fit(data.isel(time=slice(180)))
        model.predict(data, data["time"][180:])


def run() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(STEPS, SERIES))
    y = rng.normal(0, 0.1, x.shape).cumsum(0) + rng.normal(size=x.shape)
    case = f"Kalman filter, {SERIES:,} series × {STEPS} steps × 2 coefficients"

    constant, by_series = np.ones((2, STEPS, SERIES)), np.ascontiguousarray(y.T)
    apart = np.abs(_ours(constant, y) - _simdkalman(by_series)).max()
    yield race(
        f"{case}, constant predictors",
        lambda: _ours(constant, y),
        "simdkalman",
        lambda: _simdkalman(by_series),
        peer_repeats=1,
        memory=True,
        check=f"states differ by at most {apart:.0e}",
    )

    design = np.stack([np.ones_like(x), x])
    sample = design[..., :SAMPLE], y[:, :SAMPLE]
    apart = np.abs(_ours(design, y)[..., :SAMPLE] - _statsmodels(*sample)).max()
    yield race(
        case,
        lambda: _ours(design, y),
        f"statsmodels loop (timed on {SAMPLE} series)",
        lambda: _statsmodels(*sample),
        peer_share=SAMPLE / SERIES,
        check=f"states differ by at most {apart:.0e}",
    )

    long = np.stack([np.ones(LONG), x.ravel()[:LONG]])[..., None], y.reshape(-1, 1)[:LONG]
    yield race(
        f"Kalman filter, one series × {LONG:,} steps × 2 coefficients",
        lambda: _ours(*long),
        "statsmodels",
        lambda: _statsmodels(*long),
        check=f"states differ by at most {np.abs(_ours(*long) - _statsmodels(*long)).max():.0e}",
    )

    yield race(
        f"kalman: tune, fit and predict {SERIES // 10:,} sites × {STEPS} days",
        lambda: _whole_method(x[:, : SERIES // 10], y[:, : SERIES // 10]),
        repeats=2,
        memory=True,
        larger=lambda: _whole_method(x, y),
    )
