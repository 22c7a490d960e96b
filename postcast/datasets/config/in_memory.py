"""DataFrames and Datasets in the place of files. From their opening on, both are read alike."""

from collections.abc import Mapping
from typing import Any, Self

import pandas as pd
import xarray as xr
from pydantic import ValidatorFunctionWrapHandler

Data = pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray


class InMemory(str):
    """Stands among a source's paths. Its text names it in messages, as a file's path would."""

    content: pd.DataFrame | xr.Dataset

    @classmethod
    def of(cls, given: Any, role: str) -> Self:
        content = _as_dataset(given) if isinstance(given, _LABELLED) else _as_frame(given)
        named = cls(f"the {type(given).__name__} of {role}")
        named.content = content
        return named

    @property
    def is_table(self) -> bool:
        return isinstance(self.content, pd.DataFrame)


_LABELLED = xr.Dataset | xr.DataArray


def is_data(value: Any) -> bool:
    """Whether this is data of pandas, xarray, Arrow or Polars, or a list of such."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(is_data, value))
    return isinstance(value, Data) or hasattr(type(value), "to_pandas")


def with_data_as_path(keys: Any, role: str) -> Any:
    """A section's keys, where data that came alone or under `data` now stand under `path`."""
    keys = {"data": keys} if is_data(keys) else keys
    if not isinstance(keys, Mapping) or not ("data" in keys or is_data(keys.get("path"))):
        return keys
    if "data" in keys and keys.get("path") is not None:
        raise ValueError("`data` stands in place of `path`; keep one")
    keys = dict(keys)
    given = keys.pop("data", keys.get("path"))
    if not is_data(given):
        raise ValueError(
            f"`data` takes a DataFrame, Series, Dataset or DataArray, not {type(given).__name__}; "
            "name a file with `path`"
        )
    parts = [InMemory.of(p, role) for p in (given if isinstance(given, list | tuple) else [given])]
    if len({part.is_table for part in parts}) > 1:
        raise ValueError("the list holds both tables and xarray objects; give one kind")
    return {**keys, "path": tuple(parts)}


def held(paths: Any) -> list[InMemory]:
    """The data that stand among `paths`; nothing where these name files."""
    listed = paths if isinstance(paths, list | tuple) else [paths]
    return [path for path in listed if isinstance(path, InMemory)]


def unchanged(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    """Validating it as text would keep only its name."""
    return value if isinstance(value, InMemory) else validate(value)


def _as_dataset(given: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(given, xr.DataArray):
        name = given.name if given.name is not None and given.name not in given.coords else "value"
        given = given.to_dataset(name=str(name))
    own = given.copy()
    own.set_close(None)  # its file is the caller's to close
    for name, index in own.indexes.items():
        if getattr(index, "tz", None) is not None:
            own = own.assign_coords({name: index.tz_convert(None)})
    return own


def _as_frame(given: Any) -> pd.DataFrame:
    """With the index among the columns, unless it merely counts the rows."""
    frame = given if isinstance(given, pd.DataFrame | pd.Series) else given.to_pandas()
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    frame = frame.copy(deep=False)
    if isinstance(frame.columns, pd.MultiIndex):
        frame.columns = ["_".join(filter(None, map(str, parts))) for parts in frame.columns]
    for level in reversed(range(frame.index.nlevels)):
        labels = frame.index.get_level_values(level)
        is_time = labels.inferred_type in ("datetime64", "datetime", "date", "period")
        name = labels.name if labels.name is not None else "time" if is_time else None
        if name is None and labels.inferred_type == "string":
            name = "index"
        if name is not None and name not in frame.columns:
            frame.insert(0, name, labels)
    for name in [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.PeriodDtype)]:
        frame[name] = frame[name].dt.to_timestamp()
    return frame.reset_index(drop=True)
