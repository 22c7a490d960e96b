# Hourly irradiance by day at seven SURFRAD stations, 2017-2020, and ECMWF's forecast of it. Data:
# Yang, Wang and Hong (2022), CC BY 4.0. The split is that of Gneiting, Lerch and Schulz (2023).
title: Solar irradiance at seven stations, one day ahead
quantity: radiation
forecasts:
  path: ${POSTCAST_DATA}/ensemble/surfrad_solar/solar.csv.gz
  valid_time: local_time
  lead: lead
  station: station
  value: ssrd
  units: W m-2
  predictors: [clear_sky, zenith, kappa, sp, t2m, rh]
observations:
  value: ghi
test_from: 2020-01-01
models:
  emos: {method: emos}
  auto: {method: auto}
