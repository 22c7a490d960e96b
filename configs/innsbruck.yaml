# Three-day rain at Innsbruck and NOAA's GEFS reforecasts for days 5 to 8, 2000-2013, from Messner
# and Zeileis's R package crch. The design is that of Jordan, Krüger and Lerch's article on
# scoringRules, so all scores are on the square-root scale.
title: Square root of three-day rain at Innsbruck
forecasts:
  path: ${POSTCAST_DATA}/ensemble/rainibk/RainIbk.csv
  valid_time: rownames
  lead: 192h
  members: "rainfc.*"
observations:
  value: rain
transform: sqrt
drop_zero_spread: true
train_until: 2004-11-30
test_from: 2005-01-01
models:
  normal: {method: emos, family: censored-normal, loss: log, spread_link: log}
  logistic: {method: emos, family: censored-logistic, loss: log, spread_link: log}
