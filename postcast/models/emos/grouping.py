"""Which cases train together: those of a site, of a group of sites, or of a window in time."""

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import CASE
from postcast.distributions.forecast import Status
from postcast.models.emos.fits import (
    Fits,
    fit_columns,
    fit_slices,
    problems_at_a_time,
    usable_cases,
)
from postcast.models.emos.inputs import Design
from postcast.training.windows import CaseList


def fit_sites(design: Design, data: xr.Dataset) -> Fits:
    """One fit for each (lead, station), a bounded number of stations at a time."""
    times, leads, sites = (data.sizes[dim] for dim in CASE)
    size = len(design.equations.names)
    result = Fits(
        np.empty((leads, sites, size)),
        np.empty((leads, sites), np.int64),
        np.empty((leads, sites), bool),
        np.empty(0),
    )
    blocks = -(-sites // max(1, problems_at_a_time(times, size - 1) // leads))
    step = -(-sites // blocks)
    for start in range(0, sites, step):
        part = slice(start, start + step)
        block = data if blocks == 1 else data.isel(station=part)
        fits = fit_columns(design, design.arrays(block))
        result.coefficients[:, part] = fits.coefficients.reshape(leads, -1, size)
        result.cases[:, part] = fits.cases.reshape(leads, -1)
        result.converged[:, part] = fits.converged.reshape(leads, -1)
    return result


def fit_groups(design: Design, data: xr.Dataset, groups: np.ndarray) -> Fits:
    """One fit for each (lead, group of stations), with any station biases on (lead, station)."""
    arrays = design.arrays(data)
    usable, count = usable_cases(arrays), max(1, groups.max() + 1)
    times, leads, sites = usable.shape
    # Every lead's stations are groups of their own, so that all leads share one batch.
    of_column = np.where(groups >= 0, np.arange(leads)[:, None] * count + groups, -1).ravel()
    cases = CaseList.of(usable.reshape(times, -1), of_column, leads * count)
    listed = [array.reshape(times, -1)[cases.time, cases.site] for array in arrays]
    fits = fit_slices(design, listed, cases.site % sites, sites, *cases.whole())
    return Fits(
        fits.coefficients.reshape(leads, count, -1),
        fits.cases.reshape(leads, count),
        fits.converged.reshape(leads, count),
        fits.bias.reshape(leads, count, fits.bias.shape[1]).sum(axis=1),
    )


def for_each_site(fits: Fits, groups: np.ndarray) -> Fits:
    """The fits of groups, repeated for their stations. A station in no group has none."""
    grouped = groups >= 0
    coefficients = np.where(grouped[:, None], fits.coefficients[:, groups], np.nan)
    return Fits(coefficients, fits.cases[:, groups] * grouped, fits.converged[:, groups], fits.bias)


def fit_windows(
    design: Design,
    data: xr.Dataset,
    past: xr.Dataset,
    groups: np.ndarray,
    state: xr.Dataset,
    status: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and station biases for every case of `data`, each from its own window.

    `groups` numbers the stations of `past`. Where a window is too short, the values of `state`
    stay. `status` is filled in.
    """
    settings = design.settings
    assert settings.window is not None
    place = past.indexes["station"].get_indexer(data.indexes["station"])
    arrays = design.arrays(past)
    usable, issue = usable_cases(arrays), data["time"].values
    coefficients = np.repeat(state["coefficients"].values[None], len(issue), axis=0)
    bias = np.zeros(status.shape) + np.asarray(state.get("bias", 0.0))
    for i, lead in enumerate(data["lead"].values):
        at = past.indexes["lead"].get_loc(lead)
        cases = CaseList.of(usable[:, at], groups)
        start, stop = cases.windows(
            settings.window, past["time"].values, issue, lead, settings.delay
        )
        listed = [array[cases.time, at, cases.site] for array in arrays]
        fits = fit_slices(design, listed, cases.site, len(groups), start.ravel(), stop.ravel())
        problem = groups[place] * len(issue) + np.arange(len(issue))[:, None]
        fitted = (groups[place] >= 0) & np.isfinite(fits.coefficients[problem, 0])
        coefficients[:, i][fitted] = fits.coefficients[problem[fitted]]
        if settings.station_bias:
            bias[:, i][fitted] = fits.bias[problem, place][fitted]
        otherwise = np.where(status[:, i] == Status.OK, Status.SHORT_WINDOW, status[:, i])
        outcome = np.where(fits.converged[problem], Status.OK, Status.NOT_CONVERGED)
        status[:, i] = np.where(fitted, outcome, otherwise)
    return coefficients, bias
