# NOAA's GSN station series, 1979-2012, from the Santander Meteorology Group's downscaleR.
title: Maximum temperature at six Spanish stations, from their past alone
observations:
  path: ${POSTCAST_DATA}/downscaling/gsn_iberia/tmax.txt
  units: degC
leads: [1d, 3d]
embedding: {dimension: 3}
test_from: 2008-01-01
models:
  autoregression: {method: autoregression, harmonics: 2}
  all-stations: {method: regression, components: all}
  network: {method: rbf, components: all, centres: 60}
