# NCEP/NCAR reanalysis fields and ECA&D station series (Klein Tank et al. 2002) for the winters of
# 1983-2002, from the Santander Meteorology Group's climate4R.datasets.
title: Winter temperature at 11 Iberian stations
fields:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/ncep_predictors.nc
  variables: [psl, ta850, hus850]
observations:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/value_stations.nc
  variable: tas
test_from: 1997-06-01
thresholds: [0]
models:
  regression: {method: regression, components: 20}
  stepwise: {method: regression, components: 20, stepwise: bic}
  ridge: {method: regression, components: 20, ridge: auto}
  cca: {method: cca, components: 20}
  analogs: {method: analogs, components: 20, weighted: true}
  som: {method: som, components: 20}
  rbf: {method: rbf, components: 20}
  mlp: {method: mlp, components: 20}
  autoregression: {method: autoregression}
