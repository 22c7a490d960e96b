"""Writing wave series to NetCDF a span of time at a time, so that memory stays small."""

from collections.abc import Callable, Mapping

import netCDF4
import numpy as np
import xarray as xr

from postcast.applications.waves.data.hindcast import spans
from postcast.datasets.cases.layout import site_dims
from postcast.files import PathLike, replacing
from postcast.progress import track

_SPAN_VALUES = 2**21
ATTRIBUTES = {
    "height": {"units": "m", "standard_name": "sea_surface_wave_significant_height"},
    "direction": {"units": "degree", "long_name": "wave direction"},
}


def write_series(
    frame: xr.Dataset,
    variables: tuple[str, ...],
    values: Callable[[slice], Mapping[str, np.ndarray]],
    path: PathLike,
) -> None:
    """Write `frame`, which holds the times and sites, and then `variables` on them.

    `values` gives each variable on (time, node) for a slice of the times.
    """
    dims = site_dims(frame)
    shape = [frame.sizes[dim] for dim in dims]
    beside = " ".join(str(name) for name in frame.coords if name not in frame.dims)
    with replacing(path) as temporary:
        frame.drop_encoding().to_netcdf(temporary, engine="netcdf4")
        with netCDF4.Dataset(temporary, "a") as file:
            file.set_fill_off()
            for name in variables:
                created = file.createVariable(name, "f4", ("time", *dims), fill_value=np.nan)
                created.setncatts(ATTRIBUTES[name] | ({"coordinates": beside} if beside else {}))
            step = max(1, _SPAN_VALUES // int(np.prod(shape)))
            for span in track(list(spans(frame.sizes["time"], step)), "Writing series"):
                for name, block in values(span).items():
                    file[name][span] = block.reshape(-1, *shape)
