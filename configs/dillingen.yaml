# 2 m temperature at Dillingen, 2016-2020, with the ECMWF ensemble's summaries of eight variables.
# Data: Jobst, ECMWF and DWD, from the R package mixnhreg (CC BY 4.0).
title: Dillingen, 2 m temperature
forecasts:
  path: ${POSTCAST_DATA}/ensemble/dillingen_t2m/station.csv
  valid_time: date
  lead: 24h  # assumed: the file does not state it
  station: id
  mean: temp_mean
  sd: temp_sd
  units: degC
  predictors: [pres_*, u_*, v_*, wspd_*, wgust_*, tcc_*, sh_*, temp_ctrl]
observations:
  value: obs
test_from: 2020-01-01
models:
  emos: {method: emos}
  emos-all: {method: emos, predictors: all, harmonics: 1}
  drn: {method: drn}
  mbm: {method: mbm}
