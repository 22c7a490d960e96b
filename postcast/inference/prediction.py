"""From a saved model and a new file to the Dataset that `postcast predict` writes."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from postcast.datasets.cases.thresholds import Thresholds, parse_thresholds
from postcast.datasets.config.table_format import listed
from postcast.datasets.reading import read, read_like
from postcast.datasets.tables.times import parse_time
from postcast.distributions.forecast import Forecast
from postcast.distributions.scales import in_own_units
from postcast.errors import PostcastError, PostcastWarning, blaming
from postcast.files import PathLike
from postcast.inference.netcdf.description import described
from postcast.inference.products import QUANTILES, products
from postcast.inference.recent import with_recent
from postcast.inference.scenarios import ecc, independent, members_dataset, schaake_shuffle
from postcast.inference.whole_grid import read_grid
from postcast.models.base import Model
from postcast.options import Options

Files = PathLike | Sequence[PathLike]
_SIZE = 50
_NEED_HISTORY = ("average", "schaake")


def _split(value: Any) -> Any:
    return re.findall(r"(?:[<>]=?\s*)?[^,\s]+", value) if isinstance(value, str) else value


Numbers = Annotated[tuple[float, ...], BeforeValidator(_split)]


class Request(Options):
    """What to make, and from which further files. The keys are the command's options."""

    quantiles: Numbers = QUANTILES
    thresholds: Annotated[Thresholds, BeforeValidator(_split)] | None = (
        None  #: the model's own by default
    )
    members: bool = False
    order: Literal["raw", "average", "schaake", "independent"] | None = None
    sampling: Literal["quantile", "random", "transformation"] = "quantile"
    size: Annotated[int, Field(ge=1)] | None = None
    history: str | None = None
    observations: str | None = None
    climate: str | None = None
    grid: bool = False
    elevation: str | None = None
    since: str | None = None
    seed: int = 0

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        unused = ("quantiles", "thresholds") if self.members else ("order", "sampling", "size")
        if key := next((key for key in unused if key in self.model_fields_set), None):
            remedy = "leave one out" if self.members else "add it"
            raise ValueError(
                f"--{key} is used {'without' if self.members else 'with'} --members; {remedy}"
            )
        if (self.order in _NEED_HISTORY) != (self.history is not None):
            raise ValueError("--history FILE goes with --order average or schaake; give both")
        if self.elevation and not self.grid:
            raise ValueError("--elevation is used with --grid; add it")
        return self


def read_cases(model: Model, path: Files, lazy: bool = False) -> xr.Dataset:
    """Files laid out like the model's training files, saved Datasets, or one experiment file."""
    chunks, files = "auto" if lazy else None, list(listed(path))
    if not any(Path(file).suffix.lower() in (".yaml", ".yml") for file in files):
        return read_like(model.training.source, files, chunks=chunks)
    if len(files) > 1:
        raise PostcastError("an experiment file names its own data; give it alone")
    return read(files[0], chunks=chunks) if lazy else read(files[0])


def predict_file(model: Model, path: Files, request: Request, lazy: bool = False) -> xr.Dataset:
    """Products or members for the cases in `path`, in the units of the observations."""
    first, *others = listed(path)
    if request.grid:
        data = read_grid(model, listed(path), request.elevation, lazy)
    else:
        data = read_cases(model, path, lazy)
    name = f"{first} and {len(others)} more" if others else str(first)
    times = _issue_times(data, request.since, name)
    if request.climate is not None:
        if not hasattr(model, "with_climate"):
            raise PostcastError(f"{model.method} does not downscale fields; leave out --climate")
        model = model.with_climate(read_cases(model, request.climate))
    cases = data
    if request.observations is not None:
        cases = with_recent(model, data, request.observations)
    with blaming(name):
        forecast = model.predict(cases, times=times)
    forecast = in_own_units(forecast)
    if request.members:
        result = members_dataset(_members(model, forecast, data, request, lazy), forecast.status)
    else:
        asked = model.training.events if request.thresholds is None else request.thresholds
        levels = {t: model.training.level(t, data) for t in parse_thresholds(asked) if t.percentile}
        result = products(forecast, request.quantiles, asked, levels)
    return described(result, forecast.quantity, data).assign_attrs(method=model.method)


def _issue_times(data: xr.Dataset, since: str | None, path: PathLike) -> np.ndarray:
    times = data["time"].values
    if since is None:
        return times
    start = parse_time(since)
    if times.dtype.kind == "M":
        later = times[times >= start]
    else:  # a climate model's calendar
        later = times[[time.isoformat() >= str(start)[:19] for time in times]]
    if not len(later):
        raise PostcastError(
            f"{path}: nothing is issued from {since} on; the last issue time is "
            f"{str(times[-1])[:16]}"
        )
    return later


def _downscaled_members(model: Model, data: xr.Dataset) -> xr.DataArray | None:
    """What each member of an ensemble of fields gives at the sites: a downscaler's raw ensemble."""
    if "forecast" in data or data.sizes.get("member", 1) < 2 or not hasattr(model, "member_means"):
        return None
    means = model.member_means(data)
    return means if means.sizes["member"] > 1 and means.notnull().any() else None


def _members(
    model: Model, forecast: Forecast, data: xr.Dataset, request: Request, lazy: bool
) -> xr.DataArray:
    sampling, seed, size = request.sampling, request.seed, request.size or _SIZE
    if request.order in (None, "raw") and (raw := _downscaled_members(model, data)) is not None:
        if request.size in (None, raw.sizes["member"]):
            return ecc(forecast, raw, sampling, seed=seed)
    elif model.coherent and request.order is None and request.size is None:
        own = forecast.parameters["members"]
        own = own.assign_coords(member=np.arange(own.sizes["member"]))
        if sampling != "quantile" or "weights" in forecast.parameters:
            return ecc(forecast, own, sampling, seed=seed)
        return own.assign_attrs({"units": forecast.units} if forecast.units else {})
    if request.history is not None:
        data = read_cases(model, request.history, lazy)
    has_members = "forecast" in data and data.sizes["member"] > 1
    order = request.order or ("raw" if has_members else "independent")
    if order == "schaake":
        with blaming(str(request.history)):
            return schaake_shuffle(
                forecast, data, size, sampling=sampling, seed=seed, delay=model.settings.delay
            )
    if order == "independent":
        if request.order is None:
            warnings.warn(
                "there is no raw ensemble to order the members, so they are independent across "
                "sites and leads; for coherent ones give --order schaake --history FILE",
                PostcastWarning,
                stacklevel=2,
            )
        return independent(forecast, size, sampling, seed)
    if not has_members:
        raise PostcastError(f"--order {order} needs raw members; use schaake or independent")
    if request.size not in (None, data.sizes["member"]):
        raise PostcastError(
            f"ECC gives as many members as the raw ensemble has, {data.sizes['member']}; leave "
            "out --size, or use --order schaake"
        )
    return ecc(forecast, data, sampling, order, seed)
