"""What the filters of all sites share: the scaling of predictors, the clock and the noise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
import xarray as xr

from postcast.datasets.cases.groups import departure_names
from postcast.models import regressors
from postcast.models.kalman.passes import Noise, Record, Runner, record_of
from postcast.models.kalman.settings import KalmanSettings
from postcast.models.kalman.tuning import tune
from postcast.models.regressors import BIAS, MEAN, TRANSIENT

_TUNING_DATES = 1100  # three years of daily runs show the drift as well as thirty
_BLOCK = 2**22  # numbers in the states of one block of stations
_NOISE = {
    "prior_mean": ("regressor", "lead"),
    "initial_covariance": ("regressor", "other_regressor", "lead"),
    "process_variance": ("regressor", "lead"),
    "decay": ("regressor", "lead"),
    "observation_variance": ("lead",),
    "spread_factor": ("lead",),
}


class Network:
    """Stored parameters as tensors. A lead without training cases borrows from the nearest."""

    def __init__(self, parameters: xr.Dataset, settings: KalmanSettings, leads: np.ndarray) -> None:
        nearest = regressors.nearest_leads(parameters["tuning_cases"], leads)
        self.tuned = parameters.drop_dims("station", errors="ignore").isel(lead=nearest)
        self.names: list[str] = parameters["regressor"].values.tolist()
        self.settings, self.runner = settings, _runner(parameters.attrs, settings, leads)
        arrays = (self.tuned[name].transpose(*dims).values for name, dims in _NOISE.items())
        self.noise = Noise(
            *(torch.tensor(a, device=settings.device)[..., None, None] for a in arrays)
        )

    def record(self, cases: xr.Dataset, past: xr.Dataset) -> Record:
        raw = regressors.gather(cases, past, self.names, self.settings.delay)
        design = regressors.design(raw, self.tuned)
        return record_of(cases["time"].values, design, raw.spread, raw.error, self.settings.device)

    def blocks(self, past: xr.Dataset, stations: int | None = None) -> Iterator[slice]:
        each = len(self.names) ** 2 * past.sizes["time"] * past.sizes["lead"]
        size = max(1, _BLOCK // each)
        return (slice(at, at + size) for at in range(0, stations or past.sizes["station"], size))


def learn_network(sample: xr.Dataset, settings: KalmanSettings) -> xr.Dataset:
    """Scale the predictors and tune the noise on a sample of the sites."""
    own = [BIAS, *[TRANSIENT] * settings.fades, *[MEAN] * settings.slope, *departure_names(sample)]
    names = regressors.resolve(own, settings.predictors, sample)
    cases = regressors.reduced(sample, names)
    raw = regressors.gather(cases, cases, names, settings.delay)
    time, leads = cases["time"].values, cases["lead"].values
    network = regressors.scaling(raw, names, leads).assign_attrs(
        origin=pd.Timestamp(time[0]).isoformat(), step_seconds=_step(time, settings)
    )
    design = regressors.design(raw, network)
    usable = regressors.usable(raw, design, "kalman")
    dates = np.flatnonzero(usable.any(axis=(1, 2)))[-_TUNING_DATES:]
    rows = slice(dates[0], dates[-1] + 1)
    record = record_of(time, design, raw.spread, raw.error, settings.device).times(rows)
    noise, converged = tune(_runner(network.attrs, settings, leads), record, names, settings)
    for (name, dims), values in zip(_NOISE.items(), vars(noise).values(), strict=True):
        network[name] = (dims, values[..., 0, 0].cpu().numpy())
    return network.assign(
        converged=("lead", converged.numpy()), tuning_cases=("lead", usable[rows].sum((0, 2)))
    )


def _step(time: np.ndarray, settings: KalmanSettings) -> float:
    if settings.step:
        return max(settings.step.total_seconds(), 1.0)
    gaps, counts = np.unique(np.diff(time) / np.timedelta64(1, "s"), return_counts=True)
    return max(float(gaps[counts.argmax()]), 1.0) if len(gaps) else 86400.0


def _runner(clock: dict, settings: KalmanSettings, leads: np.ndarray) -> Runner:
    matrix = None
    if np.ndim(settings.transition) == 2:  # type: ignore[arg-type]
        matrix = torch.tensor(settings.transition, dtype=torch.float64, device=settings.device)
    return Runner(
        leads,
        np.datetime64(clock["origin"], "us"),
        np.timedelta64(round(clock["step_seconds"]), "s"),
        settings.delay,
        matrix,
        settings.adaptive_variance,
        settings.outlier_limit,
        settings.shift_after,
    )
