"""`Forecast`: what every model returns. Labels at the edges, a distribution in the middle."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import replace
from enum import IntEnum
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases import alignment
from postcast.datasets.cases.layout import as_quantiles, quantile_levels, valid_time
from postcast.datasets.cases.quantity import Quantity, target
from postcast.datasets.cases.thresholds import Threshold, parse_thresholds
from postcast.distributions.blocks import Operation, evaluate
from postcast.distributions.ensemble import crps_ensemble
from postcast.distributions.families import parameter_dims
from postcast.distributions.seeds import own_seed
from postcast.distributions.validity import check_parameters
from postcast.errors import PostcastError, suggest
from postcast.files import PathLike, write_netcdf

Values = xr.DataArray | float | Sequence[float] | np.ndarray
_ORDER = ("time", "lead", "station", "lat", "lon")


class Status(IntEnum):
    """How a forecast came about, or why there is none."""

    OK = 0
    POOLED = 1  #: from the fit over all sites: the site was unseen or had too few cases
    NOT_CONVERGED = 2  #: from a fit that stopped at its limit of iterations
    MISSING_INPUT = 3  #: none: the raw forecast or a predictor is missing
    NO_FIT = 4  #: none: training had too few cases, even over all sites
    SHORT_WINDOW = 5  #: from the fit over the training period: the window had too few cases


class Forecast:
    """Predictive distributions of one `family`, with labelled `parameters`.

    Methods return DataArrays on the dimensions of the cases, NaN where there is no forecast,
    and stay lazy over Dask arrays. Arguments align by label, and observations without a `lead`
    by valid time. Build one with `parametric`, `ensemble`, `quantiles`, `categorical` or `point`.

    Args:
        family: Such as `normal`, `censored-logistic` or `ensemble`.
        parameters: A variable for each parameter of the family, such as `loc` and `scale`.
        units: The units, or the whole description of what is forecast.

    >>> import xarray as xr
    >>> forecast = Forecast.parametric("normal", loc=xr.DataArray([0.0], dims="time"), scale=1)
    >>> round(forecast.crps(0.0).item(), 4)
    0.2337
    """

    def __init__(
        self, family: str, parameters: xr.Dataset, units: str | Quantity | None = None
    ) -> None:
        dims = parameter_dims(family)
        self._own = {name: dims[name] for name in dims if name in parameters}
        if not self._own:
            raise PostcastError(f"a {family} forecast needs the parameters {', '.join(dims)}")
        check_parameters(family, parameters, self._own)
        self.family = family
        self.quantity = units if isinstance(units, Quantity) else Quantity(units=units)
        if family == "wrapped-normal":
            self.quantity = replace(self.quantity, kind="direction")
        self.parameters = parameters.transpose(*_ORDER, ..., missing_dims="ignore")

    @classmethod
    def parametric(cls, family: str, **parameters: xr.DataArray | float) -> Forecast:
        """Any family by name. For `mixture:NAME`, parameters have a `component` dimension."""
        dims = parameter_dims(family)
        for name in parameters:
            if name not in dims:
                raise PostcastError(f"{family} has no parameter {name!r}; {suggest(name, dims)}")
        given = xr.Dataset(parameters)
        for name in parameters:
            if missing := [dim for dim in dims[name] if dim not in given.dims]:
                raise PostcastError(f"{name!r} of {family} needs the dimension {missing[0]!r}")
            if lacking := {d: given.sizes[d] for d in dims[name] if d not in given[name].dims}:
                given[name] = given[name].variable.set_dims({**given[name].sizes, **lacking})
        return cls(family, given, Quantity.of(next(iter(given.data_vars.values()))))

    @classmethod
    def ensemble(cls, members: xr.DataArray, weights: xr.DataArray | None = None) -> Forecast:
        """Values along `member`. NaN members are left out; weights need not sum to one."""
        if weights is None:
            return cls.parametric("ensemble", members=members)
        return cls.parametric("ensemble", members=members, weights=weights)

    @classmethod
    def quantiles(
        cls,
        values: xr.DataArray,
        levels: Sequence[float] | np.ndarray | None = None,
        lower: xr.DataArray | float | None = None,
        upper: xr.DataArray | float | None = None,
    ) -> Forecast:
        """Values along `quantile`, at `levels` or else at that dimension's labels.

        The CDF is linear between them, with exponential tails that stop at `lower` and `upper`.
        Equal values make a point mass, and values that cross are sorted.

        >>> import xarray as xr
        >>> values = xr.DataArray([0.0, 0.0, 4.0], coords={"quantile": [0.1, 0.5, 0.9]})
        >>> Forecast.quantiles(values, lower=0).exceedance([0, 2]).values.round(3)
        array([0.5, 0.3])
        """
        if "quantile" not in values.dims:
            raise PostcastError("a quantile forecast needs the dimension 'quantile'")
        at = np.asarray(values["quantile"] if levels is None else levels, float)
        labelled = levels is not None or "quantile" in values.coords
        if not labelled or not ((at >= 0) & (at <= 1)).all():
            raise PostcastError("quantile levels must lie between 0 and 1, such as 0.9")
        if at.shape != (values.sizes["quantile"],) or len(set(at)) < len(at):
            raise PostcastError("give each quantile one level, and no level twice")
        values = values.assign_coords(quantile=at)
        values = values if (np.diff(at) > 0).all() else values.sortby("quantile")
        values = values.where(values.notnull().all("quantile"))
        bounds = {n: b for n, b in (("lower", lower), ("upper", upper)) if b is not None}
        return cls.parametric("quantiles", values=values, levels=values["quantile"], **bounds)

    @classmethod
    def point(cls, value: xr.DataArray) -> Forecast:
        """A single value for each case, without uncertainty."""
        return cls.parametric("point", value=value)

    @classmethod
    def categorical(cls, probabilities: xr.DataArray, edges: Values) -> Forecast:
        """Probabilities along `category`, parted by one fewer ascending `edges` along `edge`."""
        if not isinstance(edges, xr.DataArray):
            edges = xr.DataArray(np.atleast_1d(np.asarray(edges, float)), dims="edge")
        if probabilities.sizes.get("category") != edges.sizes["edge"] + 1:
            raise PostcastError("a categorical forecast needs one more category than edges")
        return cls.parametric("categorical", probabilities=probabilities, edges=edges)

    @classmethod
    def raw(cls, data: xr.Dataset) -> Forecast:
        """The uncorrected forecast of a Dataset: its members or quantiles, a normal, or a value."""
        if "forecast" in data and "quantile" in data["forecast"].dims:
            data = as_quantiles(data, "quantile")
        forecast = cls._raw(data)
        own = target(data.drop_vars("observation", errors="ignore"))
        forecast.quantity = target(data) if own.units in (None, target(data).units) else own
        return forecast

    @classmethod
    def _raw(cls, data: xr.Dataset) -> Forecast:
        if "forecast" in data:
            members = data["forecast"]
            if (levels := quantile_levels(members)) is not None and len(levels) > 1:
                lower, upper = (data[b] if isinstance(b, str) else b for b in target(data).bounds)
                return cls.quantiles(members.rename(member="quantile"), levels, lower, upper)
            if members.sizes.get("member", 1) > 1:
                return cls.ensemble(members)
            return cls.point(members.isel(member=0, drop=True, missing_dims="ignore"))
        if "forecast_mean" not in data:
            raise PostcastError("the data hold neither 'forecast' nor 'forecast_mean'")
        if "forecast_sd" in data:
            return cls.parametric("normal", loc=data["forecast_mean"], scale=data["forecast_sd"])
        return cls.point(data["forecast_mean"])

    def __repr__(self) -> str:
        return f"<Forecast {self.family} ({', '.join(f'{d}: {n}' for d, n in self.sizes.items())})>"

    @property
    def units(self) -> str | None:
        return self.quantity.units

    @units.setter
    def units(self, units: str | None) -> None:
        self.quantity = replace(self.quantity, units=units)

    @property
    def kind(self) -> str:
        """`parametric`, `ensemble`, `categorical` or `point`."""
        return self.family if self.family in ("ensemble", "categorical", "point") else "parametric"

    @property
    def sizes(self) -> dict[Hashable, int]:
        """The dimensions of the cases."""
        found = {d for n, own in self._own.items() for d in self.parameters[n].dims if d not in own}
        order = [*_ORDER, *(dim for dim in self.parameters.dims if dim not in _ORDER)]
        return {dim: self.parameters.sizes[dim] for dim in order if dim in found}

    def covered(self) -> xr.DataArray:
        """True for the cases that have a forecast."""
        present = [self.parameters[n].notnull().any(own) for n, own in self._own.items()]
        for more in present[1:]:
            present[0] = present[0] & more
        return present[0].transpose(*self.sizes).rename("covered")

    @property
    def status(self) -> xr.DataArray:
        """A `Status` for each case."""
        stated = self.parameters.get("status", xr.DataArray(Status.OK)).fillna(Status.MISSING_INPUT)
        status = stated.where(self.covered() | (stated == Status.NO_FIT), Status.MISSING_INPUT)
        flags = {
            "flag_values": np.array(list(Status), np.int8),
            "flag_meanings": " ".join(flag.name.lower() for flag in Status),
        }
        status = status.astype(np.int8).transpose(*self.sizes, ...).drop_attrs(deep=False)
        return status.rename("status").assign_attrs(flags)

    def with_status(self, status: xr.DataArray) -> Forecast:
        return self._with(self.parameters.assign(status=status.astype(np.int8)))

    def _with(self, parameters: xr.Dataset) -> Forecast:
        other = copy(self)  # a part of these parameters needs no second check
        other.parameters = parameters.transpose(*_ORDER, ..., missing_dims="ignore")
        return other

    def sel(self, indexers: Any = None, **labels: Any) -> Forecast:
        """The cases with these labels, as in xarray."""
        return self._with(self.parameters.sel(indexers, **labels))

    def isel(self, indexers: Any = None, **positions: Any) -> Forecast:
        """The cases at these positions, as in xarray."""
        return self._with(self.parameters.isel(indexers, **positions))

    def compute(self) -> Forecast:
        """The same forecast, with its Dask arrays loaded."""
        return self._with(self.parameters.compute())

    def where(self, keep: xr.DataArray) -> Forecast:
        """The same forecast, missing wherever `keep` is false."""
        name = next(iter(self._own))
        keep = keep.reindex_like(self.parameters, fill_value=False)
        return self._with(self.parameters.assign({name: self.parameters[name].where(keep)}))

    @classmethod
    def concat(cls, parts: Sequence[Forecast], dim: str) -> Forecast:
        """Forecasts of one family, joined along a dimension of the cases."""
        if len({part.family for part in parts}) > 1:
            raise PostcastError("forecasts of different families cannot be joined")
        pieces = [part.parameters.assign(status=part.status) for part in parts]
        joined = xr.concat(
            pieces, dim, data_vars="different", coords="minimal", compat="equals", join="outer"
        )
        return parts[0]._with(joined)

    def mean(self) -> xr.DataArray:
        """The mean of each case's distribution."""
        return self._in_units(self.apply(lambda d: d.mean()), "mean")

    def std(self) -> xr.DataArray:
        """The standard deviation of each case's distribution."""
        return self._in_units(self.apply(lambda d: d.std()), "std")

    def median(self) -> xr.DataArray:
        """The median of each case's distribution."""
        return self.quantile(0.5).rename("median")

    def quantile(self, levels: Values) -> xr.DataArray:
        """The values below which the outcome falls with these probabilities.

        A list gives a `quantile` dimension. A DataArray keeps its own dimensions.
        """
        if getattr(levels, "chunks", None) is None:
            given = np.asarray(levels, float)
            if ((given < 0) | (given > 1)).any():
                raise PostcastError("quantile levels must lie between 0 and 1, such as 0.9")
        values = self.apply(lambda d, p: d.quantile(p), _labelled(levels, "quantile"))
        return self._in_units(values, "value")

    def cdf(self, values: Values) -> xr.DataArray:
        """P(Y ≤ value). A list gives a `threshold` dimension."""
        return self.probability("<=0", _labelled(values, "threshold")).rename("cdf")

    def exceedance(self, thresholds: Values | str | Sequence[float | str]) -> xr.DataArray:
        """P(Y > threshold), or that of an event such as `"<0"`. A list gives a `threshold` axis."""
        if isinstance(thresholds, str | Threshold):
            return self.probability(thresholds)
        if isinstance(thresholds, xr.DataArray) or np.asarray(thresholds).dtype.kind in "fiub":
            return self.probability(">0", _labelled(cast(Values, thresholds), "threshold"))
        events = parse_thresholds(thresholds)
        labels = xr.Variable("threshold", np.array([event.label for event in events]))
        return xr.concat(map(self.probability, events), labels).transpose(..., "threshold")

    def probability(
        self, event: Threshold | str | float, level: xr.DataArray | None = None
    ) -> xr.DataArray:
        """The probability of an `event`: `1` or `">1"`, `">=1"`, `"<0"` or `"<=0"`.

        `level` replaces the event's number; for `">p95"` it holds each site's percentile.

        >>> import xarray as xr
        >>> Forecast.ensemble(xr.DataArray([-1.0, 0, 0, 2], dims="member")).probability("<0").item()
        0.25
        """
        event = Threshold.parse(event)
        level = event.level() if level is None else level.astype(float)
        return self.apply(lambda d, x: d.chance(x, event), level).rename("probability")

    def sample(self, count: int = 1, seed: int | None = 0) -> xr.DataArray:
        """Independent draws along `member`. `postcast.ecc` gives coherent ones.

        The same forecast and `seed` give the same draws; another forecast gives independent ones.
        """
        if count < 1:
            raise PostcastError(f"cannot draw {count} samples; ask for one or more")
        seed = own_seed(self.family, self.parameters, seed)
        draws = self.quantile(self._uniform({"draw": count}, seed))
        return draws.rename(draw="member").assign_coords(member=np.arange(count)).rename("sample")

    def crps(self, observation: Values, fair: bool = False) -> xr.DataArray:
        """The continuous ranked probability score. `fair` corrects for an ensemble's size."""
        observed = self.paired(observation)
        equal_members = self.family == "ensemble" and "weights" not in self._own
        if equal_members and self.quantity.is_angle:
            score = self.apply(lambda d, y: d.fair_crps(y) if fair else d.crps(y), observed)
        elif equal_members:
            score = xr.apply_ufunc(
                crps_ensemble,
                self.parameters["members"],
                observed,
                input_core_dims=[["member"], []],
                kwargs={"fair": fair},
                **_LAZY,
            )
        elif fair and self.family == "ensemble":
            raise PostcastError("the fair CRPS is defined for members of equal weight only")
        else:
            score = self.apply(lambda d, y: d.crps(y), observed)
        return self._in_units(score, "crps")

    def log_score(self, observation: Values) -> xr.DataArray:
        """Minus the natural log of the density or mass. NaN for ensembles and point values."""
        observed = self.paired(observation)
        return self.apply(lambda d, y: d.log_score(y), observed).rename("log_score")

    def pit(self, observation: Values, seed: int | None = 0) -> xr.DataArray:
        """F(y), drawn at random within the jump where the observed value has mass."""
        observed = self.paired(observation)
        if self.quantity.is_angle and self.kind != "categorical":
            below, above = (self.apply(lambda d, y, i=i: d.ranks(y)[i], observed) for i in (0, 1))
        else:
            below, above = self.probability("<0", observed), self.cdf(observed)
        return (below + self._uniform({}, seed) * (above - below)).rename("pit")

    def apply(self, operation: Operation, argument: xr.DataArray | None = None) -> xr.DataArray:
        """`operation(distribution[, argument])` on tensors, for every case."""
        arguments = [] if argument is None else [self._aligned(argument)]
        extra = [dim for a in arguments for dim in a.dims if dim not in self.sizes]
        # One extra dimension, such as the quantile levels, shares each case's distribution.
        levels = extra[-1:]
        if clash := [dim for dim in levels if any(dim in own for own in self._own.values())]:
            renamed = arguments[0].rename({clash[0]: "_level"})
            return self.apply(operation, renamed).rename(_level=clash[0])
        result = xr.apply_ufunc(
            evaluate,
            *(self.parameters[name] for name in self._own),
            *arguments,
            input_core_dims=[*self._own.values(), *[levels] * len(arguments)],
            output_core_dims=[levels],
            kwargs={
                "family": self.family,
                "names": list(self._own),
                "operation": operation,
                "levels": bool(levels),
                "turn": self.quantity.turn,
            },
            **_LAZY,
        )
        return result.transpose(*self.sizes, ...)

    def paired(self, observation: Values) -> xr.DataArray:
        """The observation of each case, in the forecast's units; NaN where there is none.

        Observations selected at one time, lead or site count for that one alone.
        """
        if isinstance(observation, xr.Dataset):
            raise PostcastError("give the observations alone, as in crps(data.observation)")
        observed = alignment.in_units(_labelled(observation, "observation"), self.units)
        scalars = [d for d in self.sizes if d in observed.coords and not observed[d].ndim]
        observed = observed.expand_dims(scalars) if scalars else observed
        observed = alignment.with_labels_of(observed, self.parameters)
        observed = alignment.at_valid_times(observed, self.parameters)
        placed = self._aligned(observed)
        alignment.refuse_crossing(self.sizes, placed.dims, self.parameters, placed)
        if not scalars:
            alignment.warn_of_unmatched(self.parameters, observed)
        return placed

    def _aligned(self, values: xr.DataArray) -> xr.DataArray:
        """`values` on the labels of the forecast, NaN where they have none."""
        own = self.parameters
        values = alignment.at_valid_times(alignment.with_labels_of(values, own), own)
        chosen = {d: own[d].values for d in values.indexes if d in own.coords and not own[d].ndim}
        if chosen:
            values = values.sel(chosen)
        labels = {
            dim: own.indexes[dim]
            for dim in self.sizes
            if dim in own.indexes and dim in values.indexes
            if not own.indexes[dim].equals(values.indexes[dim])
        }
        for dim, index in labels.items():
            if len(index) and not index.isin(values.indexes[dim]).any():
                raise PostcastError(f"the forecast and these values share no label along {dim!r}")
        values = values.reindex(labels) if labels else values
        shared = [name for name in values.coords if name in own.coords and name not in values.dims]
        return values.drop_vars(shared)

    def _uniform(self, extra: dict[Hashable, int], seed: int | None) -> xr.DataArray:
        sizes = {**self.sizes, **extra}
        draws = np.random.default_rng(seed).random(tuple(sizes.values()))
        return xr.DataArray(np.maximum(draws, 1e-16), dims=list(sizes))

    def _in_units(self, values: xr.DataArray, name: str) -> xr.DataArray:
        said = Quantity(units=self.units) if name in ("std", "crps") else self.quantity
        if name in ("std", "crps") and self.quantity.is_angle:
            said = replace(said, kind="other")  # a distance in degrees is no direction
        return values.rename(name).assign_attrs(said.to_attrs())

    def to_dataframe(
        self,
        quantiles: Sequence[float] = (0.1, 0.5, 0.9),
        thresholds: Sequence[float | str] = (),
    ) -> pd.DataFrame:
        """A row for each case, indexed by its labels, with columns as `postcast predict` has them.

        Args:
            quantiles: Levels, which give columns such as `q0.9`.
            thresholds: Events, which give columns of probabilities such as `p>5` and `p<0`.

        >>> import postcast as pc
        >>> list(pc.Forecast.raw(pc.simulate()).to_dataframe([0.9], [5]).columns)
        ['valid_time', 'mean', 'sd', 'q0.9', 'p>5', 'status']
        """
        if self.kind == "categorical":
            shares = self.parameters["probabilities"].drop_vars("category", errors="ignore")
            columns = {f"category_{i}": shares.isel(category=i) for i in shares["category"].values}
        else:
            columns = {"mean": self.mean(), "sd": self.std()}
            columns |= {f"q{level:.10g}": self.quantile(level) for level in quantiles}
        columns |= {f"p{e.label}": self.probability(e) for e in parse_thresholds(thresholds)}
        if {"time", "lead"} <= set(self.parameters.coords):
            columns = {"valid_time": valid_time(self.parameters), **columns}
        cases = xr.Dataset({**columns, "status": self.status}).reset_coords(drop=True)
        table = (
            cases.to_dataframe(list(self.sizes)) if self.sizes else cases.to_pandas().to_frame().T
        )
        return table.assign(status=table["status"].map({s.value: s.name.lower() for s in Status}))

    def to_dataset(self) -> xr.Dataset:
        """The parameters and the status, with the family as an attribute."""
        attrs = {"family": self.family, **self.quantity.to_attrs()}
        return self.parameters.assign(status=self.status).drop_attrs(deep=False).assign_attrs(attrs)

    @classmethod
    def from_dataset(cls, data: xr.Dataset) -> Forecast:
        """The inverse of `to_dataset`. Variables that are no parameters are dropped."""
        if "family" not in data.attrs:
            raise PostcastError("not a postcast forecast: the attribute 'family' is missing")
        family = data.attrs["family"]
        kept = [name for name in (*parameter_dims(family), "status") if name in data]
        return cls(family, data[kept].drop_attrs(deep=False), Quantity.from_attrs(data.attrs))

    def save(self, path: PathLike) -> None:
        """Write a NetCDF file that `Forecast.open` reads."""
        write_netcdf(self.to_dataset(), path)

    @classmethod
    def open(cls, path: PathLike) -> Forecast:
        """Read a forecast that `save` or `compare` wrote."""
        try:
            return cls.from_dataset(xr.load_dataset(path, engine="netcdf4"))
        except (OSError, ValueError) as error:
            raise PostcastError(f"{path}: cannot be read as a forecast ({error})") from error


_LAZY: dict[str, Any] = {
    "dask": "parallelized",
    "output_dtypes": [float],
    "dask_gufunc_kwargs": {"allow_rechunk": True},
    "keep_attrs": False,
}


def _labelled(values: Values, dim: str) -> xr.DataArray:
    if isinstance(values, xr.DataArray):
        return values
    array = np.asarray(values, float)
    if array.ndim > 1 or (array.ndim and dim == "observation"):
        raise PostcastError("give an array as a DataArray, so that it aligns by label")
    return xr.DataArray(array, coords={dim: array}, dims=dim) if array.ndim else xr.DataArray(array)
