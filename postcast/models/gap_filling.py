"""Filling gaps from the other stations on the same day (Gutiérrez et al. 2004, §4.8.5)."""

import warnings
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.special import ndtri

from postcast.datasets.cases.sites import as_sites
from postcast.errors import PostcastError, PostcastWarning
from postcast.models.networks.gaussian import GaussianNetwork
from postcast.models.networks.series import (
    as_series,
    numbers_of,
    positions_of,
    station_names,
    usable_stations,
)
from postcast.options import Options
from postcast.training.annual_cycle import cycle_columns
from postcast.training.censored_gaussian import Latent, latent_of_gaps
from postcast.training.gappy_gaussian import condition, fit_normal
from postcast.training.graphs.structure import GraphOptions, learn_gaussian

OBSERVED, FILLED, FILLED_FROM_CLIMATE, LEFT_MISSING = range(4)
_FLAGS = "observed filled filled_from_climate left_missing"
_LEAST_VALUES = 10
_OFTEN_DRY = 0.02


class FillOptions(Options):
    method: Literal["auto", "gaussian", "censored"] = "auto"
    max_missing: Annotated[float, Field(ge=0, le=1)] = 0.35
    coverage: Annotated[float, Field(gt=0, lt=1)] = 0.9  #: of the interval from `low` to `high`
    seasonal: bool = True  #: whether the means follow the time of year, in a record that has one
    network: GraphOptions | None = None  #: learn a Gaussian network in place of a full covariance
    seed: Annotated[int, Field(ge=0)] = 0


def fill_gaps(series: xr.DataArray, **options: Any) -> xr.Dataset:
    """`value`: the series with each gap's conditional mean, and every observed value as it was.

    `flag` tells them apart. For the gaps alone there are `sd`, `median`, the interval `low` to
    `high` and, for censored rain, `wet_probability`. The options are those of `FillOptions`.
    """
    chosen, given, series = FillOptions.parse(options, "fill"), series, as_series(series)
    usable = usable_stations(series, chosen.max_missing)
    hidden = ~np.isfinite(series.values)
    if (counts := (~hidden).sum(axis=0)[usable]).min() < _LEAST_VALUES:
        name = station_names(series.isel(station=usable))[counts.argmin()]
        raise PostcastError(
            f"station {name!r} has {counts.min()} values, and filling needs {_LEAST_VALUES}; "
            "give a longer record, or lower max_missing"
        )
    method, estimates = _estimate(series.isel(station=usable), chosen)
    gaps, dims = hidden & usable, series.dims
    kind = series.dtype if series.dtype.kind == "f" else np.dtype(float)
    units = {"units": series.attrs["units"]} if "units" in series.attrs else {}
    result = xr.Dataset(coords=series.coords)
    for name, estimate in estimates.items():
        values = (
            series.values.astype(kind) if name == "value" else np.full(gaps.shape, np.nan, kind)
        )
        values[gaps] = estimate
        attrs = series.attrs if name == "value" else {} if name == "wet_probability" else units
        result[name] = dims, values, attrs
    alone = hidden[:, usable].all(axis=1, keepdims=True)
    flag = np.select([~hidden, ~gaps, alone], [OBSERVED, LEFT_MISSING, FILLED_FROM_CLIMATE], FILLED)
    flags = {"flag_values": np.arange(4, dtype=np.int8), "flag_meanings": _FLAGS}
    result["flag"] = dims, flag.astype(np.int8), flags
    result.attrs = {"method": method, "coverage": chosen.coverage}
    return as_sites(result, given.to_dataset(name="value")) if "lat" in given.dims else result


def _estimate(series: xr.DataArray, options: FillOptions) -> tuple[str, dict[str, np.ndarray]]:
    """The method, and what it says of each gap in the order of the gaps."""
    hidden = ~np.isfinite(series.values)
    (values, amount), method = numbers_of(series), options.method
    if method == "auto":
        method = "censored" if amount and (values[~hidden] == 0).mean() > _OFTEN_DRY else "gaussian"
    if method == "censored" and np.nanmin(values) < 0:
        raise PostcastError(
            f"the censored method is for amounts such as rain, but {np.nanmin(values):g} is "
            "negative; mark it as missing, or use the gaussian method"
        )
    season = _harmonics(series["time"].values, options.seasonal)
    scaled = np.sqrt(values) if method == "censored" else values
    constrain, predictors = _structure(series, scaled, season.shape[1], options.network)
    widening = _widening(hidden, predictors + season.shape[1] + 1)
    levels = {"median": 0.5, "low": (1 - options.coverage) / 2, "high": (1 + options.coverage) / 2}
    if method == "censored":
        latent = latent_of_gaps(values, season, constrain, np.random.default_rng(options.seed))
        latent = Latent(latent.mean, latent.sd * widening, latent.limit)
        mean, sd = latent.moments()
        quantiles = {name: latent.quantile(level) for name, level in levels.items()}
        return method, {
            "value": mean,
            "sd": sd,
            **quantiles,
            "wet_probability": latent.wet_probability(),
        }
    columns = np.hstack([values, season])
    centre, covariance = fit_normal(columns)
    mean, variance = (
        a[np.isnan(columns)] for a in condition(centre, constrain(covariance), columns)
    )
    sd, least = np.sqrt(variance) * widening, 0.0 if amount else -np.inf
    quantiles = {name: (mean + sd * ndtri(level)).clip(min=least) for name, level in levels.items()}
    return method, {"value": mean.clip(min=least), "sd": sd, **quantiles}


def _harmonics(times: np.ndarray, seasonal: bool) -> np.ndarray:
    """Two yearly harmonics, which join the stations as variables that are always observed."""
    whole_year = times[-1] - times[0] >= np.timedelta64(362, "D") and len(times) >= 60
    return cycle_columns(times, 2 if seasonal and whole_year else 0)


def _structure(
    series: xr.DataArray, values: np.ndarray, extra: int, network: GraphOptions | None
) -> tuple[Callable[[np.ndarray], np.ndarray], int]:
    """What makes a covariance obey the graph, and about how many stations predict each one."""
    stations = values.shape[1]
    if network is None:
        return (lambda covariance: covariance), stations - 1
    graph = learn_gaussian(values, station_names(series), network, positions_of(series))
    harmonics = list(range(stations, stations + extra))
    parents = [own + harmonics for own in graph.parents] + [harmonics[:i] for i in range(extra)]
    names, zeros = range(len(parents)), np.zeros(len(parents))

    def constrain(covariance: np.ndarray) -> np.ndarray:
        return GaussianNetwork.of_moments(names, parents, zeros, covariance).covariance()

    return constrain, max(map(len, graph.parents))


def _widening(hidden: np.ndarray, coefficients: int) -> np.ndarray:
    """For each gap: a regression errs more on new rows than on its own, by n/(n − p)."""
    rows = (~hidden).sum(axis=0)
    if rows.min() < 3 * coefficients:
        warnings.warn(
            f"a station has only {rows.min()} values for {coefficients} coefficients, so its "
            "filled values are unreliable; use fewer stations, or a network with few parents",
            PostcastWarning,
            stacklevel=4,
        )
    return (1 / (1 - np.minimum(coefficients / rows, 0.5)))[np.nonzero(hidden)[1]]
