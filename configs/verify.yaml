# For `postcast verify`. Two temperature forecasts for one Canadian station in early 2012, raw and
# after a Kalman filter, from the examples of the program verif (WFRT, BSD licence).
title: Two forecasts made elsewhere, at leads of 0 to 24 h
forecasts:
  path: ${POSTCAST_DATA}/ensemble/verif_kalman/raw.txt
  issue_time: date
  lead: leadtime
  station: location
  value: fcst
observations:
  value: obs
rivals:
  kalman:
    path: ${POSTCAST_DATA}/ensemble/verif_kalman/kf.txt
  kalman-probabilities:
    path: ${POSTCAST_DATA}/ensemble/verif_kalman/kf.txt
    probability_below: {0: p0}
thresholds: [0]
