# NCEP/NCAR reanalysis fields and NOAA's GSN station series, 1979-2010, from the Santander
# Meteorology Group's downscaleR.
title: Maximum temperature at six Spanish stations, all year
fields:
  path: ${POSTCAST_DATA}/downscaling/ncep_iberia_1961_2010/*.nc
  variables: [psl, z500, ta850, hus850]
  region: {lat: [35, 45], lon: [-12.5, 5]}
observations:
  path: ${POSTCAST_DATA}/downscaling/gsn_iberia/tmax.txt
  units: degC
test_from: 2003-01-01
thresholds: [30]
models:
  regression: {method: regression, components: 0.99, area_weights: true}
  analogs: {method: analogs}
  analogs-in-season: {method: analogs, window: 30d, weighted: true}
  weather-types: {method: weather-types}
  rbf: {method: rbf}
  mlp: {method: mlp}
  autoregression: {method: autoregression, harmonics: 2}
