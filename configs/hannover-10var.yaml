# 2 m temperature at Hannover, 2015-2020, with the mean and standard deviation of ten variables of
# ECMWF's ensemble. Data: Jobst, ECMWF and DWD, from the R package gamvinereg (GPL-3).
title: Temperature at Hannover, with ten forecast variables
forecasts:
  path: ${POSTCAST_DATA}/ensemble/hannover_10var/station.csv.gz
  valid_time: date
  lead: 24h
  mean: t2m_mean
  sd: t2m_sd
  units: degC
  predictors: [d2m_*, p_*, sr_*, u10m_*, v10m_*, r2m_*, tcc_*, ws10m_*, wg10m_*]
observations:
  value: obs
test_from: 2020-01-01
models:
  emos: {method: emos}
  auto: {method: auto}
