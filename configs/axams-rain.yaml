# Daily rain in July at Axams, Tyrol, 1985-2012, with 80 predictors from NOAA's GEFS reforecasts.
# The amounts are to the power 1/1.6. Data and split: Schlosser et al. (2019), with the
# Hydrographic Service of Tyrol, from the R package disttree (GPL-2 or GPL-3).
title: July rain at Axams, to the power 1/1.6
forecasts:
  path: ${POSTCAST_DATA}/ensemble/axams_rain/axams.csv.gz
  valid_time: date
  lead: 30h
  mean: tppow_mean
  sd: tppow_sprd
  predictors: ["tppow_mean?*", "tppow_sprd?*", tppow_min, tppow_max, capepow_*, dswrf_*, msl_*,
    pwat_*, tcolc_*, tmax_*, t500_*, t700_*, t850_*, tdiff*]
observations:
  value: robs
test_from: 2009-01-01
models:
  emos: {method: emos}
  auto: {method: auto}
