"""A simulated ensemble: the two-scale system of Lorenz (1996), forecast without its fast scale.

    dX_k/dt = X_{k-1} (X_{k+1} - X_{k-2}) - X_k + F - (h c / b) sum_j Y_{j,k}
    dY_j/dt = c b Y_{j+1} (Y_{j-1} - Y_{j+2}) - c Y_j + (h c / b) X_k

Each X_k is a station. The forecast model knows only X, replaces the sum by a straight line, and
starts from members that lie too close together, so its ensemble is biased and overconfident.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from postcast.errors import PostcastError

FORCING, COUPLING, RATIO, FAST = 10.0, 1.0, 10.0, 8  # F, h, b = c, and the Y for each X
DAY = 0.2  # in the system's units of time
_STEPS = {"truth": 40, "forecast": 4}  # a day
_STRETCH, _SPIN_UP = 30, 10  # days
_ANALYSIS_ERROR, _PERTURBATION, _OBSERVATION_ERROR = 0.35, 0.25, 0.3
_START = np.datetime64("2019-01-01", "ns")


def simulate(
    days: int = 1095,
    stations: int = 12,
    members: int = 10,
    leads: Sequence[int] = (1, 2, 3),
    fields: bool = False,
    seed: int = 0,
) -> xr.Dataset:
    """Simulated daily forecasts and observations in the data model, dressed as temperatures.

    The weather is that of Lorenz (1996). For speed the truth is made in stretches of 30 days, side
    by side; a forecast always starts from the stretch that verifies it.

    Args:
        days: The number of daily runs.
        stations: At least 4.
        members: Of the ensemble.
        leads: In days.
        fields: Whether to add the ensemble mean's large-scale pattern, for downscaling.
        seed: Of the weather and of the forecasts' errors.

    >>> import postcast as pc
    >>> dict(pc.simulate(days=60).forecast.sizes)
    {'time': 60, 'lead': 3, 'station': 12, 'member': 10}
    """
    ahead = np.unique(leads)
    if stations < 4 or min(days, members, len(ahead)) < 1 or ahead[0] < 0:
        raise PostcastError("simulate at least 4 stations, a day, a member and a lead of 0 or more")
    random, longest = np.random.default_rng(seed), int(ahead[-1])
    stretches = -(-(days + longest) // _STRETCH)
    truth = _truth(random, stations, stretches, longest + _STRETCH)  # station, stretch, day
    analysis = truth + random.normal(0, _ANALYSIS_ERROR, truth.shape)
    state = analysis[..., None] + random.normal(0, _PERTURBATION, (*truth.shape, members))
    state, by_lead = state.astype(np.float32), []
    for lead, further in zip(ahead, np.diff(ahead, prepend=0), strict=True):
        state = _advance(_imperfect, state, further, _STEPS["forecast"])
        verifying = state[:, :, longest - lead : longest - lead + _STRETCH]
        by_lead.append(verifying.reshape(stations, -1, members)[:, lead : lead + days])
    forecast = np.stack(by_lead).transpose(2, 0, 1, 3).astype(float)
    observed = truth[:, :, longest:].reshape(stations, -1).T
    observed = observed + random.normal(0, _OBSERVATION_ERROR, observed.shape)

    valid = np.arange(days)[:, None] + ahead
    elevation = random.uniform(0, 900, stations).round()
    season = -7 * np.cos(2 * np.pi * (valid - 15) / 365.25)[..., None]
    lapse = -0.0065 * elevation  # of which the model's smooth terrain has only a part
    cases, celsius = ("time", "lead", "station"), {"units": "degC"}
    lon = np.arange(stations) * 360 / stations - 180
    data = xr.Dataset(
        {
            "forecast": (
                (*cases, "member"),
                forecast + (10 + season + 0.7 * lapse)[..., None],
                celsius,
            ),
            "observation": (cases, observed[valid] + 10 + season + lapse, celsius),
        },
        {
            "time": _START + np.arange(days).astype("timedelta64[D]"),
            "lead": ahead.astype("timedelta64[D]").astype("timedelta64[ns]"),
            "station": [f"S{k + 1:0{len(str(stations))}}" for k in range(stations)],
            "member": np.arange(members),
            "lat": ("station", np.full(stations, 50.0)),
            "lon": ("station", lon),
            "elevation": ("station", elevation),
        },
        {"notes": "These data are simulated, from the two-scale Lorenz-96 system."},
    )
    return data.assign(pattern=_pattern(forecast.mean(-1) + season, lon)) if fields else data


def _pattern(mean: np.ndarray, lon: np.ndarray) -> xr.DataArray:
    """Three rows of latitude: the mean smoothed along the ring, and tilted as troughs are."""
    smooth = 0.6 * mean + 0.2 * (np.roll(mean, 1, -1) + np.roll(mean, -1, -1))
    rows = [0.7 * smooth + 0.3 * np.roll(smooth, shift, -1) for shift in (-1, 0, 1)]
    coords = {"field_lat": [45.0, 50.0, 55.0], "field_lon": lon}
    return xr.DataArray(np.stack(rows, -2), coords, ("time", "lead", "field_lat", "field_lon"))


def _truth(random: np.random.Generator, stations: int, stretches: int, days: int) -> np.ndarray:
    slow, fast = random.normal(2.5, 3, (stations, stretches)), (stations * FAST, stretches)
    state = np.concatenate([slow, random.normal(0, 0.1, fast)])
    state, saved = _advance(two_scale, state, _SPIN_UP, _STEPS["truth"]), []
    for _ in range(days):
        saved.append(state[:stations])
        state = _advance(two_scale, state, 1, _STEPS["truth"])
    return np.stack(saved, -1)


def two_scale(state: np.ndarray) -> np.ndarray:
    """The tendency of a state whose rows are every X and then every Y."""
    stations = len(state) // (FAST + 1)
    slow, fast = state[:stations], state[stations:]
    felt = COUPLING * fast.reshape(stations, FAST, -1).sum(1)
    ring = np.concatenate([fast[-1:], fast, fast[:2]])
    turbulence = RATIO * (RATIO * ring[2:-1] * (ring[:-3] - ring[3:]) - fast)
    return np.concatenate([_resolved(slow) - felt, turbulence + COUPLING * slow.repeat(FAST, 0)])


def _resolved(slow: np.ndarray) -> np.ndarray:
    ring = np.concatenate([slow[-2:], slow, slow[:1]])
    return ring[1:-2] * (ring[3:] - ring[:-3]) - slow + FORCING


def _imperfect(slow: np.ndarray) -> np.ndarray:
    return _resolved(slow) - 0.2 * slow


def _advance(
    tendency: Callable[[np.ndarray], np.ndarray], state: np.ndarray, days: int, steps: int
) -> np.ndarray:
    """Fourth-order Runge-Kutta, with `steps` a day."""
    dt = DAY / steps
    for _ in range(days * steps):
        first = tendency(state)
        second = tendency(state + dt / 2 * first)
        third = tendency(state + dt / 2 * second)
        state = state + dt / 6 * (first + 2 * (second + third) + tendency(state + dt * third))
    return state
