"""What the filters of all sites share: the scaling of predictors, the clock and the noise."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import torch
import xarray as xr

from postcast.errors import PostcastError
from postcast.models.kalman import inputs
from postcast.models.kalman.passes import Noise, Record, Runner, record_of
from postcast.models.kalman.settings import KalmanSettings
from postcast.models.kalman.tuning import tune

_TUNING_DATES = 1100  # three years of daily runs show the drift as well as thirty
_BLOCK = 2**22  # numbers in the states of one block of stations
_NOISE = {
    "prior_mean": ("coefficient", "lead"),
    "initial_covariance": ("coefficient", "other_coefficient", "lead"),
    "process_variance": ("coefficient", "lead"),
    "decay": ("coefficient", "lead"),
    "observation_variance": ("lead",),
    "spread_factor": ("lead",),
}


class Network:
    """Stored parameters as tensors. A lead without training cases borrows from the nearest."""

    def __init__(self, parameters: xr.Dataset, settings: KalmanSettings, leads: np.ndarray) -> None:
        known = np.flatnonzero(parameters["tuning_cases"].values)
        nearest = np.abs(leads[:, None] - parameters["lead"].values[known]).argmin(axis=1)
        self.tuned = parameters.drop_dims("station", errors="ignore").isel(lead=known[nearest])
        self.names: list[str] = parameters["coefficient"].values.tolist()
        self.settings, self.runner = settings, _runner(parameters.attrs, settings, leads)
        arrays = (self.tuned[name].transpose(*dims).values for name, dims in _NOISE.items())
        self.noise = Noise(
            *(torch.tensor(a, device=settings.device)[..., None, None] for a in arrays)
        )

    def record(self, cases: xr.Dataset, past: xr.Dataset) -> Record:
        return _record(
            inputs.gather(cases, past, self.names, self.settings), cases, self.tuned, self.settings
        )

    def blocks(self, past: xr.Dataset, stations: int | None = None) -> Iterator[slice]:
        each = len(self.names) ** 2 * past.sizes["time"] * past.sizes["lead"]
        size = max(1, _BLOCK // each)
        return (slice(at, at + size) for at in range(0, stations or past.sizes["station"], size))


def learn_network(sample: xr.Dataset, settings: KalmanSettings) -> xr.Dataset:
    """Scale the predictors and tune the noise on a sample of the sites."""
    names = inputs.coefficient_names(settings, sample)
    cases = inputs.reduced(sample, names)
    raw = inputs.gather(cases, cases, names, settings)
    time, leads = cases["time"].values, cases["lead"].values
    network = xr.Dataset(
        inputs.scaling(raw, names),
        {"coefficient": names, "lead": leads},
        {"origin": pd.Timestamp(time[0]).isoformat(), "step_seconds": _step(time, settings)},
    )
    record = _record(raw, cases, network, settings)
    usable = (record.error + record.design.sum(0) + record.spread).isfinite().flatten(2).cpu()
    if not len(dates := np.flatnonzero(usable.any(2).any(1))):
        raise PostcastError(
            "kalman: no training case has an observation, a forecast and every predictor; "
            "check the period, or remove the predictor that is missing"
        )
    rows = slice(dates[-_TUNING_DATES:][0], dates[-1] + 1)
    noise, converged = tune(
        _runner(network.attrs, settings, leads), record.times(rows), names, settings
    )
    for (name, dims), values in zip(_NOISE.items(), vars(noise).values(), strict=True):
        network[name] = (dims, values[..., 0, 0].cpu().numpy())
    return network.assign(
        converged=("lead", converged.numpy()),
        tuning_cases=("lead", usable[rows].sum((0, 2)).numpy()),
    )


def _record(
    raw: inputs.Inputs, cases: xr.Dataset, scaling: xr.Dataset, settings: KalmanSettings
) -> Record:
    design = inputs.design(raw, scaling)
    return record_of(cases["time"].values, design, raw.spread, raw.error, settings.device)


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
    )
