"""GRIB, NetCDF and Zarr files."""

from postcast.moved import forward

__getattr__ = forward(__name__, "postcast.datasets.gridded.files")
