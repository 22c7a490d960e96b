"""Products as NetCDF files that other programs open: their description, and their layouts."""
