# NCEP/NCAR reanalysis fields and ECA&D station series (Klein Tank et al. 2002) for the winters of
# 1983-2002, from the Santander Meteorology Group's climate4R.datasets.
title: Monthly mean rain at 11 Iberian stations
fields:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/ncep_predictors.nc
observations:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/value_stations.nc
  variable: pr
aggregate: month
folds: 5
models:
  regression: {method: regression, components: 4}
  cca: {method: cca, components: 4, local_components: 4}
