# NCEP/NCAR reanalysis fields and ECA&D station series (Klein Tank et al. 2002) for the winters of
# 1983-2002, from the Santander Meteorology Group's climate4R.datasets.
title: Winter rain at 11 Iberian stations, by Bayesian networks
fields:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/ncep_predictors.nc
  variables: [psl, ta850, hus850]
observations:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/value_stations.nc
  variable: pr
test_from: 1997-06-01
thresholds: [1, 10]
models:
  naive: {method: bayesian-network, components: 20, types: 36, structure: naive}
  spatial: {method: bayesian-network, components: 20, types: 36}
  # Not a forecast like the others: it knows what the ten other stations measured that day.
  reported: {method: bayesian-network, components: 20, types: 36, evidence: all}
  weather-types: {method: weather-types, components: 20, types: 36}
  analogs: {method: analogs, components: 20, neighbours: 25}
  logistic: {method: logistic, components: 20}
