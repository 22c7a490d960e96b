# The daily cycle at 25 stations in Seoul: `postcast run configs/seoul-cycle.yaml --archive FILE`.
# Data: Cho et al. (2020) and the Korea Meteorological Administration; UCI data set 514.
title: Seoul, next-day temperature
domains:
  tmax:
    variable: Maximum temperature
    experiment: seoul-tmax.yaml
    model: kalman
    thresholds: [30, 33]
  tmin:
    variable: Minimum temperature
    experiment: seoul-tmin.yaml
    model: {method: emos, window: 40}
    thresholds: [25]
