# Simulated data, which `python examples/grib_archive.py` writes to out/archive.
title: Daily rain at 12 gauges, from a simulated GRIB archive
forecasts:
  path: ../out/archive/runs/*.grib
  value: tp  # in metres since the start of the run, as the messages say
places: ../out/archive/stations.csv
observations:
  path: ../out/archive/gauges.csv
  valid_time: date
  value: rain
  units: mm
  period: 24h
  statistic: sum
  shift: 6h  # a gauge day runs from 06 to 06 UTC, and is dated by its start
test_from: 2024-03-15
thresholds: [1, 10]
models:
  emos: {method: emos, pooled: true}
