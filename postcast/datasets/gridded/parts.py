"""One NetCDF or Zarr file, or one opened Dataset, on the data model's axes and at the sites."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from postcast.datasets.config.sources import labels_in_path
from postcast.datasets.gridded.axes import standard_axes
from postcast.datasets.gridded.compression import first_bytes, uncompressed
from postcast.datasets.gridded.conventions import verif
from postcast.datasets.gridded.conventions.cfgrib_attrs import with_grib_meaning
from postcast.datasets.gridded.conventions.ragged import on_shared_times
from postcast.datasets.gridded.conventions.reforecasts import by_own_issue_times
from postcast.datasets.gridded.conventions.valid_values import with_valid_values
from postcast.datasets.gridded.conventions.wrf import is_wrf, wrf_parts
from postcast.datasets.gridded.extracts import Extract, extracted
from postcast.datasets.gridded.fill_values import MissingCodes
from postcast.datasets.gridded.interpolation import Locator, is_on_a_grid
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.gridded.to_cases import is_saved_dataset, select
from postcast.errors import PostcastError, require

#: An attribute of a Dataset: it is a grid, taken at a selection's sites.
AT_SITES = "at_sites"


class Parts:
    """Reads files one by one for a selection. Most give one part, and a moving nest several."""

    def __init__(self, selection: Selection, chunks: Any = None) -> None:
        self.selection, self.chunks = selection, chunks
        self.present: dict[str, None] = {}  #: every variable seen, wanted or not
        self.codes, self.locator = MissingCodes(selection.source), None
        if selection.sites is not None and chunks is None:
            how = selection.interpolation
            self.locator = Locator(selection.sites, how, selection.angles, self.codes)

    def of_file(self, file: Path, kind: str | None) -> list[xr.Dataset]:
        def read() -> list[xr.Dataset]:
            data = _opened(file, kind)
            parts = self.of_dataset(data, str(file), labels_in_path(file, self.selection.source))
            if all(AT_SITES in part.attrs for part in parts):
                data.close()
            return parts

        if self.chunks is not None or not self.selection.is_one_quantity:
            return read()
        return extracted(file, str(kind), self.selection, read, _as_extract, _from_extract)

    def of_dataset(
        self, data: xr.Dataset, name: str, labels: dict[str, Any] | None = None
    ) -> list[xr.Dataset]:
        if not data.data_vars:
            raise PostcastError(f"{name}: it holds no variables; export it again without groups")
        selection, is_ours = self.selection, "postcast_source" in data.attrs
        data = verif.as_cf(data) if verif.is_verif(data) else data
        data = on_shared_times(data if is_ours else _valid(data, name), name)
        wanted = (*selection.names, *selection.extras)
        parts = []
        for part in wrf_parts(data, wanted, name) if is_wrf(data) else [data]:
            self.present.update(dict.fromkeys(map(str, part.data_vars)))
            part = with_grib_meaning(standard_axes(part, name, self.chunks, selection, labels))
            try:
                part = self._at_sites(part)
            except (OSError, RuntimeError) as error:
                raise PostcastError(f"{name}: damaged values ({error}); copy it again") from None
            if "year" in part.coords and (years := selection.where.get("year")):
                chosen = select(part, "year", years, name)
                parts.append(by_own_issue_times(chosen, name).assign_coords(year=int(years[0])))
            else:
                parts.append(by_own_issue_times(part, name))
        return parts

    def _at_sites(self, data: xr.Dataset) -> xr.Dataset:
        selection = self.selection
        if self.locator is None or not is_on_a_grid(data, self.locator.sites):
            return data
        if not selection.matching(data) if selection.names else is_saved_dataset(data):
            return data
        if selection.source.lat or selection.source.lon or {"lat", "lon"} & set(selection.where):
            return data  # those keys are applied to the joined files, and the sites after them
        return self.locator.take(data).load().assign_attrs({AT_SITES: 1})

    def report(self, name: str) -> None:
        self.codes.report(name)
        if self.locator is not None:
            self.locator.report(name, is_announced=True)


def _valid(data: xr.Dataset, name: str) -> xr.Dataset:
    """Whole numbers that label or count, such as station ids, stay as they are."""
    clocks = {d for v in data.variables.values() if v.dtype.kind in "MO" for d in v.dims}
    marks = {"cf_role", "sample_dimension", "instance_dimension"}
    labels = [
        n
        for n, v in data.data_vars.items()
        if marks & set(v.attrs) or (v.dtype.kind != "f" and not clocks & set(v.dims))
    ]
    valid = with_valid_values(data.drop_vars(labels), name)
    return data.assign({n: values.variable for n, values in valid.data_vars.items()})


def _opened(file: Path, kind: str | None) -> xr.Dataset:
    if kind == "zarr":
        require("zarr", "zarr")
    content: Any = file
    if kind != "zarr" and first_bytes(file, 4)[1]:
        with uncompressed(file) as stream:
            content = stream.read()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # A wave period in "seconds" is a number; `standard_axes` decodes the leads.
            engine = "zarr" if kind == "zarr" else "netcdf4"
            return xr.open_dataset(content, engine=engine, decode_timedelta=False)
    except Exception as error:  # each library has its own
        reason = str(error).partition("\n")[0][:200]
        raise PostcastError(f"{file}: cannot be read ({reason}); copy or export it again") from None


def _as_extract(parts: list[xr.Dataset]) -> Extract | None:
    """Parts at stations; a whole grid, or a calendar that NumPy lacks, is not kept."""
    if any(
        "station" not in p.coords or isinstance(p.indexes.get("time"), xr.CFTimeIndex)
        for p in parts
    ):
        return None
    description, arrays = [], dict[str, np.ndarray]()
    for part in parts:
        variables = {}
        for name, values in part.variables.items():
            key, content = f"array_{len(arrays)}", values.values
            arrays[key] = content.astype(str) if content.dtype.kind in "OT" else content
            variables[name] = (values.dims, key, values.attrs)
        description.append((variables, list(part.coords), part.attrs))
    return Extract(description, arrays)


def _from_extract(extract: Extract) -> list[xr.Dataset]:
    parts = []
    for variables, coords, attrs in extract.description:
        stated = {
            name: xr.Variable(dims, np.asarray(extract.arrays[key]), own)
            for name, (dims, key, own) in variables.items()
        }
        parts.append(xr.Dataset(stated, attrs=attrs).set_coords(coords))
    return parts
