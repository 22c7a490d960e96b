"""Simulated data from the Lorenz (1963) system. One day stands for 0.1 units of its time."""

import numpy as np
import pandas as pd
import xarray as xr

_SIGMA, _R, _B = 10.0, 28.0, 8 / 3
_STEP, _STEPS_A_DAY = 0.01, 10


def _tendency(u: np.ndarray) -> np.ndarray:
    x, y, z = u
    return np.array([_SIGMA * (y - x), x * (_R - z) - y, x * y - _B * z])


def integrate(start: np.ndarray, days: int) -> np.ndarray:
    """The states (day, 3, ...) from `start` (3, ...) on, by the fourth-order Runge-Kutta method."""
    u = np.asarray(start, float)
    states = [u]
    for _ in range(days - 1):
        for _ in range(_STEPS_A_DAY):
            a = _tendency(u)
            b = _tendency(u + _STEP / 2 * a)
            c = _tendency(u + _STEP / 2 * b)
            u = u + _STEP / 6 * (a + 2 * b + 2 * c + _tendency(u + _STEP * c))
        states.append(u)
    return np.stack(states)


def lorenz63(
    days: int = 2000,
    leads: tuple[int, ...] = (1,),
    members: int = 0,
    error: float = 0.5,
    seed: int = 0,
) -> xr.Dataset:
    """x, y and z as three stations, observed `leads` days after each issue time.

    `state` is the true state at the issue time. With `members`, `field` takes its place: forecasts
    from an analysis that is off by `error`. Member 0, the control, starts from that analysis, and
    the others from perturbations of it by as much again.
    """
    truth = integrate(np.array([-10.0, -5.0, 35.0]), days + max(leads))
    data = xr.Dataset(
        {"observation": (("time", "lead", "station"), truth[np.arange(days)[:, None] + leads])},
        {
            "time": pd.date_range("2000-01-01", periods=days),
            "lead": pd.to_timedelta(list(leads), unit="D"),
            "station": ["x", "y", "z"],
        },
        {"thresholds": [0.0], "title": "Simulated Lorenz-63 system"},
    )
    if not members:
        return data.assign(state=(("time", "station"), truth[:days]))
    noise = np.random.default_rng(seed).normal(0, error, (3, days, members))
    noise[..., 1:] += noise[..., :1]
    runs = integrate(truth[:days].T[..., None] + noise, max(leads) + 1)[list(leads)]
    field = (
        ("time", "lead", "member", "field_lat", "field_lon"),
        runs.transpose(2, 0, 3, 1)[..., None, :],
    )
    labels = {"member": np.arange(members), "field_lat": [0.0], "field_lon": [0.0, 1.0, 2.0]}
    return data.assign(field=field).assign_coords(labels)
