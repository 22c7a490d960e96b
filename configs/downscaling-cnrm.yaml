# Trained on NCEP/NCAR reanalysis fields and ECA&D stations, and driven by the historical run of
# CNRM-CM5 (CNRM-CERFACS), all from the Santander Meteorology Group's climate4R.datasets.
# A climate run does not follow the real weather. Its bias means something; daily skill does not.
title: Winter temperature downscaled from CNRM-CM5
fields:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/ncep_predictors.nc
  other_model:
    path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/cnrm_cm5_historical.nc
    start: 1997-06-01
observations:
  path: ${POSTCAST_DATA}/downscaling/climate4r_iberia_djf/value_stations.nc
  variable: tas
test_from: 1997-06-01
thresholds: [0]
models:
  regression: {method: regression}
  analogs: {method: analogs}
