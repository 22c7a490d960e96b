# 48-hour surface temperature at 969 stations of the Pacific Northwest, January and February 2004.
# Data: the University of Washington Mesoscale Ensemble, from the R package ensembleBMA (GPL ≥ 2).
title: Pacific Northwest, 14 and 23 training cases a site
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
  emos-14: {method: emos, window: 14}
  bayesian-14: {method: bayesian-emos, window: 14}
  emos-23: {method: emos, window: 23}
  bayesian-23: {method: bayesian-emos, window: 23}
