"""`lapse_rate`: temperatures from the model's ground to the height of each site."""

from pathlib import Path

import numpy as np
import xarray as xr

from postcast.datasets.cases.layout import site_dims
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.units import conversion, convert, same_dimension
from postcast.datasets.config.sources import ForecastSource, Source, find_files
from postcast.datasets.gridded.files import gridded_format, open_selection
from postcast.datasets.gridded.grib.listing import entries
from postcast.datasets.gridded.interpolation import interpolate
from postcast.datasets.gridded.selection import Selection
from postcast.datasets.gridded.to_cases import on_sites
from postcast.datasets.notes import count, note
from postcast.datasets.pairing.places import read_places, rows_for
from postcast.errors import PostcastError, blaming

#: The site coordinate that holds the model's ground height in metres, which a model remembers.
GROUND = "model_elevation"
_USUAL_NAMES = ("orog", "orography", "surface_altitude", "hsurf", "hgt", "z", "elevation")
_SUFFIXES = (".nc", ".nc4", ".zarr", ".grib", ".grib2", ".grb", ".grb2", ".csv", ".txt", ".parquet")


def names_a_file(orography: str) -> bool:
    return Path(orography).is_file() or orography.lower().endswith(_SUFFIXES)


def ground_in_file(source: ForecastSource, sites: xr.Dataset) -> xr.DataArray:
    """The heights at `sites`, from a gridded file or from a station list's `elevation`."""
    path = find_files(source.orography)[0]
    if not gridded_format(path):
        listed = read_places(path)
        if "elevation" not in listed or "station" not in sites.dims:
            raise PostcastError(
                f"{path}: as `orography`, a table needs the columns `station` and `elevation`"
            )
        heights = rows_for(listed, sites["station"].values)["elevation"].to_numpy(float)
        return xr.DataArray(heights, dims="station")
    is_whole_run = gridded_format(path) == "grib" and len(entries([path])) > 1
    at_ground = Selection(extras=_USUAL_NAMES, source=Source(level=0))
    opened = open_selection([path], at_ground if is_whole_run else Selection()).data
    names = {str(name).lower(): name for name, values in opened.data_vars.items() if values.ndim}
    name = next((names[usual] for usual in _USUAL_NAMES if usual in names), None)
    if name is None and len(names) != 1:
        raise PostcastError(f"{path}: as `orography`, it needs one variable, or one called orog")
    field = opened[name or next(iter(names.values()))].to_dataset(name=GROUND)
    field = field.isel(time=0, lead=0, member=0, drop=True, missing_dims="ignore")
    field = field.drop_vars("time", errors="ignore").expand_dims(time=np.zeros(1, "M8[ns]"))
    field = on_sites(field, Source(), str(path)).isel(time=0, drop=True).load()
    return interpolate(field, sites, source.interpolation == "nearest", str(path))[GROUND]


def at_site_heights(
    data: xr.Dataset, ground: xr.DataArray, lapse_rate: float, file: str
) -> xr.Dataset:
    """`data` with its forecasts corrected. `ground` may change from run to run."""
    quantity, sites = target(data), site_dims(data)
    name = "forecast" if "forecast" in data else "forecast_mean"
    units = data[name].attrs.get("units")
    if quantity.kind not in (None, "temperature") or (units and not same_dimension(units, "K")):
        raise PostcastError(f"{file}: `lapse_rate` corrects temperatures only; remove it")
    if "elevation" not in data.coords or data["elevation"].isnull().all():
        raise PostcastError(
            f"{file}: `lapse_rate` needs the height of each site; name its column or variable "
            "with `elevation` under observations, or give a station list in `places`"
        )
    with blaming(f"{file}: `orography`"):
        ground = convert(ground, "m")  # geopotential too
    ground = ground.max([dim for dim in ground.dims if dim not in ("time", *sites)])
    latest = ground
    if "time" in ground.dims:
        known = ground.notnull().any(sites).values
        ground = ground.isel(time=known) if known.any() else ground
        latest = ground.isel(time=-1, drop=True)
        ground = ground.reindex(time=data["time"].values, method="nearest")
    rise = data["elevation"].variable - ground.variable
    if lacking := int((data["elevation"].variable - latest.variable).isnull().sum()):
        said = f"no height is known for {count(lacking, 'site')}, so `lapse_rate` leaves them alone"
        note(file, said, warn=True)
    kelvin = conversion("K", units or quantity.units or "K")[0]
    change = (-lapse_rate / 1000 * kelvin * rise.fillna(0)).astype(data[name].dtype)
    note(file, f"corrected by {lapse_rate:g} K per km from the model's ground to each site")
    corrected = data[name].variable + change
    corrected.attrs = data[name].attrs
    remembered = xr.Variable(latest.dims, latest.values.astype(float))
    return data.assign({name: corrected}).assign_coords({GROUND: remembered})
