"""The filter's state as labelled arrays, which lie in the model's history beside recent cases."""

import numpy as np
import torch
import xarray as xr

from postcast.models.kalman.filter import State

_SERIES = ("lead", "station")
_DIMS = {
    "state.mean": ("regressor", *_SERIES),
    "state.covariance": ("regressor", "other_regressor", *_SERIES),
    "state.level": _SERIES,
    "state.streak": _SERIES,
}
# For each series, the issue time of the last case in the state; NaT if there was none.
_THROUGH = "state.through"


def checkpoint_of(state: State, through: np.datetime64) -> xr.Dataset:
    """`state`, on (lead, 1, station), after all cases issued up to `through`."""
    *values, started, streak = (part.squeeze(-2).cpu().numpy() for part in state)
    values.append(streak)
    arrays = {name: (dims, v) for (name, dims), v in zip(_DIMS.items(), values, strict=True)}
    times = np.where(started, through, np.datetime64("NaT")).astype("datetime64[us]")
    return xr.Dataset({**arrays, _THROUGH: (_SERIES, times)})


def stored(history: xr.Dataset) -> xr.Dataset:
    """The checkpoint within `history`; empty if there is none yet."""
    return history[[name for name in (*_DIMS, _THROUGH) if name in history]]


def through_times(history: xr.Dataset) -> np.ndarray:
    """(lead, station)"""
    if _THROUGH not in history:
        return np.full([history.sizes[dim] for dim in _SERIES], "NaT", "datetime64[us]")
    return history[_THROUGH].transpose(*_SERIES).values


def state_of(history: xr.Dataset, device: str) -> State:
    """The inverse of `checkpoint_of`. A series that has no state gets NaN."""
    if "state.streak" not in history:  # as in a model of the first release
        history = history.assign({"state.streak": 0 * history["state.level"]})
    arrays = [history[name].transpose(*dims).values for name, dims in _DIMS.items()]
    arrays.insert(-1, ~np.isnat(through_times(history)))
    return State(*(torch.tensor(a, device=device).unsqueeze(-2) for a in arrays))
