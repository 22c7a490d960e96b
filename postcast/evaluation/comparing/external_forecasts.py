"""The file that `verify` reads, and the forecasts made elsewhere that it names."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self, cast

import xarray as xr
from pydantic import model_validator

from postcast.datasets.cases.layout import conform, has_forecast
from postcast.datasets.cases.quantity import Quantity
from postcast.datasets.cases.recognition import with_target
from postcast.datasets.cases.units import convert
from postcast.datasets.config.experiment import Experiment
from postcast.datasets.config.in_memory import InMemory, held, with_data_as_path
from postcast.datasets.config.sources import (
    ForecastSource,
    ObservationSource,
    find_files,
)
from postcast.datasets.config.table_format import Text
from postcast.datasets.gridded.files import gridded_format
from postcast.datasets.notes import collecting
from postcast.datasets.pairing.describing import described, on_asked_scale
from postcast.datasets.pairing.matching import with_observations
from postcast.datasets.pairing.observations import read_as_stamped
from postcast.datasets.pairing.periods.clock import period_name
from postcast.datasets.pairing.periods.observed import at_valid_times, with_period
from postcast.datasets.reading import read
from postcast.distributions.forecast import Forecast
from postcast.errors import PostcastError, blaming

_CONTENT = {"members", "member", "value", "variable", "mean", "sd", "quantiles"}
_PROBABILITIES = {"probability_above", "probability_below", "percent"}
_ROUNDING = 0.011  # probabilities are often published to two digits


class OutsideSource(ForecastSource):
    """`forecasts:`, which here may also hold probabilities by threshold."""

    probability_above: dict[float, Text] = {}  #: the column of P(Y > threshold)
    probability_below: dict[float, Text] = {}  #: the column of P(Y ≤ threshold)
    percent: bool = False

    @model_validator(mode="after")
    def _probabilities_stand_alone(self) -> Self:
        kinds = (
            self.probability_above,
            self.probability_below,
            self.members or self.name or self.mean,
        )
        if sum(map(bool, kinds)) > 1:
            raise ValueError(
                "give values or one kind of probability; list the other under `rivals`"
            )
        return self

    def plain(self, **changes: Any) -> ForecastSource:
        keys = {key: getattr(self, key) for key in self.model_fields_set - _PROBABILITIES}
        return ForecastSource.parse({**keys, **changes}, "forecasts")


def _section(given: Any, role: str) -> Any:
    """A section's keys. A `Forecast` is read as the Dataset that it would be saved as."""
    return with_data_as_path(given.to_dataset() if isinstance(given, Forecast) else given, role)


class Verification(Experiment):
    """An experiment without models. `rivals` take the keys that they omit from `forecasts`."""

    forecasts: OutsideSource
    name: Text | None = None  #: of `forecasts` in the results
    rivals: dict[Text, OutsideSource] = {}

    @model_validator(mode="before")
    @classmethod
    def _rivals_inherit(cls, values: Any) -> Any:
        keys = values if isinstance(values, Mapping) else {}
        main, rivals = _section(keys.get("forecasts"), "forecasts"), keys.get("rivals")
        if main is not None:
            values = keys = {**keys, "forecasts": main}
        if not isinstance(main, Mapping) or not isinstance(rivals, Mapping):
            return values

        def filled(name: str, own: Any) -> Any:
            own = _section(own, f"the rival {name}")
            own = {"path": own} if isinstance(own, str | Path) else own
            if not isinstance(own, Mapping):
                return own
            replaced = _CONTENT | _PROBABILITIES
            replaced = replaced if replaced & set(own) else set()
            return {**{key: main[key] for key in main if key not in replaced}, **own}

        return {**keys, "rivals": {name: filled(name, own) for name, own in rivals.items()}}

    def located(self, folder: Path) -> Self:
        rivals = {name: source.located(folder) for name, source in self.rivals.items()}
        return super().located(folder).model_copy(update={"rivals": rivals})


def is_saved(source: OutsideSource) -> bool:
    """Whether this is a `Forecast`, or a file that `Forecast.save` wrote."""
    if given := held(source.path):
        return not given[0].is_table and _is_a_forecast(given[0].content)
    files = find_files(source.path)
    if len(files) > 1 or gridded_format(files[0]) != "netcdf":
        return False
    try:
        with xr.open_dataset(files[0], engine="netcdf4", decode_cf=False) as opened:
            return _is_a_forecast(opened)
    except (OSError, ValueError):
        return False  # `read` says what is wrong with it


def _is_a_forecast(data: Any) -> bool:
    return "family" in data.attrs and "status" in data and "mean" not in data


def read_outside(
    source: OutsideSource, keys: Verification, observed: bool
) -> tuple[Forecast, xr.Dataset]:
    """A forecast and its Dataset. Without `observed`, the observations need not be read."""
    if is_saved(source):
        return _saved((held(source.path) or find_files(source.path))[0], keys, observed)
    shared = {
        key: getattr(keys, key) for key in keys.model_fields_set & set(Experiment.model_fields)
    }
    if not observed and keys.observations and not keys.observations.path:
        shared.pop("observations")
    if source.probability_above or source.probability_below:
        return _probabilities(source, shared)
    data = read({**shared, "forecasts": source.plain()})
    if not has_forecast(data):
        raise PostcastError(f"{source.path[0]}: it holds no forecast; name one with `value`")
    return Forecast.raw(data), data


def _saved(
    file: Path | InMemory, keys: Verification, observed: bool
) -> tuple[Forecast, xr.Dataset]:
    if isinstance(file, InMemory):
        forecast = Forecast.from_dataset(cast(xr.Dataset, file.content))
    elif keys.chunks is None:
        forecast = Forecast.open(file)
    else:
        forecast = Forecast.from_dataset(
            xr.open_dataset(file, engine="netcdf4", chunks=keys.chunks)
        )
    data = conform(forecast.status.to_dataset()).drop_vars("status")
    if not observed:
        return forecast, data
    if keys.observations is None or not keys.observations.path:
        raise PostcastError(f"{file}: a saved forecast has no observations; give them a `path`")
    for key in keys.model_fields_set & {
        "leads",
        "stations",
        "places",
        "aggregate",
        "drop_zero_spread",
    }:
        raise PostcastError(f"{file}: `{key}` does not apply to a saved forecast; remove it")
    source = keys.observations
    with collecting() as notes:
        own = forecast.quantity.in_own_units()
        series = _observed_like(source, own, keys)
        data = with_observations(data, series, source.path[0], source.tolerance)
        if own.units:
            with blaming(source.path[0]):
                data["observation"] = convert(data["observation"], own.units)
        data = described(with_target(data, own), keys, source.path[0])
        data = on_asked_scale(data, keys, source.path[0])
    return forecast, data.assign_attrs(notes="\n".join(notes))


def _observed_like(source: ObservationSource, own: Quantity, keys: Verification) -> xr.DataArray:
    """The observations for a saved forecast, whose distributions fit one period only."""
    file, kind = source.path[0], keys.quantity or (own.kind if own.is_angle else None)
    series = read_as_stamped(source, keys.chunks, kind=kind)
    source = with_period(source, series, file, own)
    if own.period and source.period not in (None, own.period):
        raise PostcastError(
            f"{file}: the saved forecast covers {period_name(own.period)}, and these observations "
            "another period; correct `period`, or give observations for the forecast's"
        )
    return at_valid_times(series, source, file)


def _probabilities(source: OutsideSource, keys: dict[str, Any]) -> tuple[Forecast, xr.Dataset]:
    """A categorical forecast, with the thresholds as its edges."""
    file, columns = source.path[0], source.probability_above or source.probability_below
    if keys.get("transform") or keys.get("aggregate"):
        raise PostcastError(f"{file}: probabilities take no `transform` or `aggregate`; remove it")
    # Equal units on both sides keep `read` from converting a probability to the observed unit.
    observations = keys.get("observations")
    units = (observations.units or "1") if observations else None
    if observations:
        keys = {**keys, "observations": observations.model_copy(update={"units": units})}
    edges = sorted(columns)
    keys = {**keys, "ignore_doubts": True}  # a probability is not meant to look like the values
    parts = [
        read({**keys, "forecasts": source.plain(value=columns[e], units=units)}) for e in edges
    ]
    if json.loads(parts[0].attrs["postcast_source"]).get("schedule", {}).get("combined"):
        raise PostcastError(
            f"{file}: probabilities cannot be added up to the observed period; if they are for "
            "that period, state it with `period` under forecasts"
        )
    stated = xr.concat([Forecast.raw(part).mean() for part in parts], "category", join="outer")
    stated = stated.drop_attrs(deep=False).compute() / (100 if source.percent else 1)
    if (stated < 0).any() or (stated > 1 + 1e-6).any():
        raise PostcastError(
            f"{file}: probabilities run from {float(stated.min()):g} to {float(stated.max()):g}; "
            "set `percent: true` for percentages, or list a code under `missing`"
        )
    below = (1 - stated if source.probability_above else stated).clip(0, 1)
    shares = below.pad(category=1, constant_values=(0, 1)).diff("category")
    if crossed := int((shares < -_ROUNDING).any("category").sum()):
        raise PostcastError(
            f"{file}: in {crossed:,} cases the probabilities are in the wrong order for their "
            "thresholds; check `probability_above` against `probability_below`"
        )
    data = parts[0].drop_vars(["forecast", "member"], errors="ignore")
    if units == "1" and "observation" in data:
        data["observation"] = data["observation"].drop_attrs(deep=False)
    forecast = Forecast.categorical(shares.where(stated.notnull().all("category")), edges)
    return forecast, data
