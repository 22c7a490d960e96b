# Airport reports from the Iowa Environmental Mesonet. A column's name gives its units.
recognise: {columns: [station, valid, tmpf|tmpc|dwpf|dwpc|p01i|p01m|sknt|sped|drct|relh|vsby|alti]}
keys: {station: station, valid_time: valid, duplicates: last}
variables:
  tmpf|dwpf|feel: {quantity: temperature, units: degF}
  tmpc|dwpc: {quantity: temperature, units: degC}
  p01i: {units: in}
  p01m: {units: mm}
  p01[im]:
    quantity: precipitation
    period: 1h
    statistic: sum
    traces: [0.0001]
    warning: a special report holds the rain since the last routine one; download routine reports alone
  sknt|gust|peak_wind_gust: {quantity: wind_speed, units: kt}
  sped|gust_mph: {quantity: wind_speed, units: mph}
  drct: {quantity: direction, units: degree, missing: [M, 0]}  # calm; north is 360
  peak_wind_drct: {quantity: direction, units: degree}
  relh: {quantity: humidity, units: "%"}
  mslp: {quantity: pressure, units: hPa}
  alti: {quantity: pressure, units: inHg}
  vsby: {quantity: visibility, units: mi}
  skyl[1-4]: {quantity: other, units: ft}
  snowdepth: {quantity: other, units: in}
  "*": {missing: [M]}
