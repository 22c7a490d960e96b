# The experiment of docs/seasonal.md. The downscalers learn from NCEP/NCAR reanalysis rain and ECA&D
# stations (Klein Tank et al. 2002), from the Santander Meteorology Group's climate4R.datasets.
# `test_from` serves a comparison of the daily downscaling; the seasonal job cross-validates.
title: Winter rain at 11 Iberian stations, from the rain of a large-scale model
fields:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/ncep_surface.nc
  variables: [pr]
observations:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/value_stations.nc
  variable: pr
test_from: 1997-06-01
models:
  analogs: {method: analogs}
  som: {method: som}
