# NCEP/NCAR reanalysis fields and ECA&D station series (Klein Tank et al. 2002) for the winters of
# 1983-2002, from the Santander Meteorology Group's climate4R.datasets.
title: Winter rain at 11 Iberian stations, by every downscaler
fields:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/ncep_predictors.nc
  variables: [psl, ta850, hus850]
observations:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/value_stations.nc
  variable: pr
test_from: 1997-06-01
thresholds: [1, 10]
models:
  regression: {method: regression, components: 20}
  logistic: {method: logistic, components: 20}
  cca: {method: cca, components: 20}
  analogs: {method: analogs, components: 20, neighbours: 25}
  weather-types: {method: weather-types, components: 20, types: 36}
  som: {method: som, components: 20}
  rbf: {method: rbf, components: 20}
  mlp: {method: mlp, components: 20}
  autoregression: {method: autoregression}
