"""Sites without a fit of their own take the fit over all sites, and are flagged."""

import numpy as np
import xarray as xr

from postcast.distributions.forecast import Status
from postcast.errors import PostcastError

_FIT = ("lead", "station")


def in_force(
    stored: xr.Dataset, leads: np.ndarray, stations: np.ndarray, pooled: bool
) -> xr.Dataset:
    """`stored` at these labels, with a `status`. `network_NAME` stands in for a lacking `NAME`."""
    if not np.isin(leads, stored["lead"].values).any():
        hours = ", ".join(f"{h:g}" for h in stored["lead"].values / np.timedelta64(1, "h"))
        raise PostcastError(f"the model was fitted for leads of {hours} h; give one of those")
    fills = {"converged": False, "network_converged": False, "cases": 0, "network_cases": 0}
    fills |= {"cluster": 0 if pooled else -1, "bias": 0, "network_bias": 0}
    state = stored.reindex(lead=leads, station=stations, fill_value=fills, copy=False)
    own = np.isfinite(state["coefficients"].values[..., 0])
    for name in ("coefficients", "converged", "bias"):
        if name in state and not own.all():
            state[name] = state[name].where(xr.Variable(_FIT, own), state[f"network_{name}"])
    status = np.where(own | pooled, Status.OK, Status.POOLED)
    status = np.where(state["converged"], status, Status.NOT_CONVERGED)
    status = np.where(np.isnan(state["coefficients"].values[..., 0]), Status.NO_FIT, status)
    return state.assign(status=(_FIT, status.astype(np.int8)))


def with_coefficients(stored: xr.Dataset, trained: np.ndarray, pooled: bool) -> xr.Dataset:
    """`stored` with coefficients that were trained elsewhere, which broadcast to (lead, station).

    Where all sites share them, they also replace the fit over all sites.
    """
    state = in_force(stored, stored["lead"].values, stored["station"].values, pooled)
    before = state["coefficients"].values
    try:
        values = np.broadcast_to(trained, before.shape)
    except ValueError:
        raise PostcastError(
            f"coefficients of shape {trained.shape} do not fit this model's {before.shape}, which "
            "is (lead, station, coefficient)"
        ) from None
    if (~np.isfinite(values) & np.isfinite(before)).any():
        raise PostcastError(
            "training left a coefficient of `module` without a finite value; lower the learning "
            "rate and start again from a new fit"
        )
    changed = xr.Variable(_FIT, (values != before).any(-1) & np.isfinite(values).all(-1))
    new = xr.Variable((*_FIT, "coefficient"), values)
    updates = {
        "coefficients": stored["coefficients"].where(~changed, new),
        "converged": stored["converged"] | changed,
    }
    if trained.shape[-2:-1] in ((), (1,)):
        updates["network_coefficients"] = stored["network_coefficients"].copy(data=values[:, 0])
    return stored.assign(updates)


def fallback_notes(status: np.ndarray, least: int, iterations: int | None = None) -> list[str]:
    limit = f" in {iterations} iterations" if iterations else ""
    reasons = {
        Status.POOLED: f"have under {least} training cases and use the fit over all sites",
        Status.NOT_CONVERGED: f"did not converge{limit}",
        Status.NO_FIT: f"have no fit: all sites together have under {least} training cases",
    }
    return [
        f"{count:,} of {status.size:,} pairs of site and lead {reason}."
        for flag, reason in reasons.items()
        if (count := int((status == flag).sum()))
    ]
