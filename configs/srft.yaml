# 48-hour surface temperature at 969 stations of the Pacific Northwest, January and February 2004.
# Data: the University of Washington Mesoscale Ensemble, from the R package ensembleBMA (GPL ≥ 2).
title: Pacific Northwest, 48-hour temperature
forecasts:
  path: ${POSTCAST_DATA}/ensemble/uwme_pnw/srft.csv.gz
  valid_time: date
  lead: 48h
  station: station
  members: [CMCG, ETA, GASP, GFS, JMA, NGPS, TCWB, UKMO]
  units: K
observations:
  value: observation
test_from: 2004-01-31
models:
  pooled: {method: emos, window: 25, pooled: true}
  station-bias: {method: emos, window: 25, pooled: true, station_bias: true}
  bayesian: {method: bayesian-emos, window: 25}
  bayesian-latest:
    method: bayesian-emos
    window: 25
    predictors: [latest_observation]
    search: {family: [normal, logistic]}
  kalman:
    method: kalman
    predictors: [latest_observation]
    search: {outlier_limit: [null, 2]}
