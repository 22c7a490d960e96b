# Next-day maximum temperature at 25 stations in Seoul, five summers, from the LDAPS model.
# Data: Cho et al. (2020) and the Korea Meteorological Administration; UCI data set 514.
title: Seoul, next-day maximum temperature
forecasts:
  path: ${POSTCAST_DATA}/ensemble/ldaps_seoul/Bias_correction_ucl.csv
  issue_time: Date
  lead: 24h
  station: station
  value: LDAPS_Tmax_lapse
  units: degC
  predictors: [LDAPS_RH*, LDAPS_Tmin_lapse, LDAPS_WS, LDAPS_LH, LDAPS_CC*, Solar_radiation]
observations:
  value: Next_Tmax
test_from: 2015-01-01
models:
  kalman: {method: kalman}
  bias-only: {method: kalman, slope: false, transient: false}
  iterated: {method: kalman, tuning: iterated}
  predictors: {method: kalman, predictors: [all, latest_observation]}
  # Chosen by forecasting each of the two training summers from the other.
  selected:
    method: kalman
    predictors: [LDAPS_RHmin, LDAPS_RHmax, LDAPS_WS, LDAPS_CC1, LDAPS_CC2, LDAPS_CC3, LDAPS_CC4, latest_observation]
    outlier_limit: 1
