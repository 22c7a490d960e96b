# ECMWF ensemble forecasts and station observations of 2 m temperature at Magdeburg, 2002-2014,
# from Gross and Möller's R package ensAR.
title: Temperature at Magdeburg, 24 h ahead
forecasts:
  path: ${POSTCAST_DATA}/ensemble/magdeburg_t2m/Magdeburg.csv
  valid_time: date
  lead: 24h
  station: stationName
  members: "forc.[0-9]*"
  predictors: [forc.HRES]
observations:
  value: obs
test_from: 2011-01-01
thresholds: [0]
models:
  plain: {method: emos}
  rolling: {method: emos, window: 40d}
  seasonal: {method: emos, harmonics: 2}
  everything: {method: emos, harmonics: 2, predictors: [forc.HRES], recent_errors: [1, 20]}
