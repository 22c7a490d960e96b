"""What CF and particular programs mean by a NetCDF or Zarr file, beyond the names of its axes."""
