# Mean and standard deviation of ECMWF's ensemble (CC BY 4.0) and DWD's observations of 2 m
# temperature at Hannover, 2015-2020, from Jobst's R package tsEMOS.
title: Temperature at Hannover, one to five days ahead
forecasts:
  path: ${POSTCAST_DATA}/ensemble/hannover_t2m/station.csv
  valid_time: date
  lead: lt
  station: id
  mean: t2m_mean
  sd: t2m_sd
observations:
  value: obs
test_from: 2020-01-01
models:
  plain: {method: emos}
  seasonal: {method: emos, harmonics: 2}
