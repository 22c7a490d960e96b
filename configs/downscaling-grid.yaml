# NCEP/NCAR reanalysis fields and the E-OBS grid (ECA&D) for the winters of 1983-2002, from the
# Santander Meteorology Group's climate4R.datasets.
title: Winter temperature on the half-degree E-OBS grid
fields:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/ncep_predictors.nc
observations:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/eobs.nc
  variable: tas
test_from: 1997-06-01
thresholds: [0]
models:
  regression: {method: regression}
  cca: {method: cca}
  analogs: {method: analogs}
  mlp: {method: mlp}
