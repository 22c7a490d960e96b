# NOAA's GHCN-Daily: .dly files, the CSV by station or year, and the CSV with a column an element.
unknown: it was left in the file's own units
variables:
  TMAX|MXPN: {quantity: temperature, units: degC, scale: 0.1, period: 1d, statistic: max}
  TMIN|MNPN: {quantity: temperature, units: degC, scale: 0.1, period: 1d, statistic: min}
  TAVG: {quantity: temperature, units: degC, scale: 0.1, period: 1d, statistic: mean}
  TOBS|MDTN|MDTX: {quantity: temperature, units: degC, scale: 0.1}
  PRCP: {quantity: precipitation, units: mm, scale: 0.1, period: 1d, statistic: sum}
  MDPR|EVAP|WESD|WESF: {units: mm, scale: 0.1}
  SNOW: {units: mm, period: 1d, statistic: sum}
  SNWD: {quantity: other, units: mm}
  AWND: {quantity: wind_speed, units: m s-1, scale: 0.1, period: 1d, statistic: mean}
  WSF[GIM125]: {quantity: wind_speed, units: m s-1, scale: 0.1, period: 1d, statistic: max}
  "*":
    missing: [-9999]
    trace_if: {M_FLAG: T, "{column}_ATTRIBUTES#1": T}
    suspect_if: {Q_FLAG: .+, "{column}_ATTRIBUTES#2": .+}
layouts:
  - recognise: {columns: [ID, DATE, ELEMENT, DATA_VALUE]}
    keys: &long {station: ID, valid_time: DATE, value: DATA_VALUE}
    long: {variable: ELEMENT}
  - recognise: {columns: ["1", "2", "3", "4"], cells: {"1": '[A-Z]{2}[\w-]{9}', "2": '\d{8}', "3": '[A-Z]\w{3}'}}
    names: [ID, DATE, ELEMENT, DATA_VALUE, M_FLAG, Q_FLAG, S_FLAG, OBS_TIME]
    keys: *long
    long: {variable: ELEMENT}
  # The archive's own files hold whole tenths. An order from Climate Data Online has the same
  # columns in metric or US units; it pads no cell, writes rain with decimals, and NAME before DATE.
  - recognise:
      - columns: &columns [STATION, DATE, TMAX|TMIN|TAVG|PRCP|SNOW|SNWD|AWND]
        cells: {STATION: &id '[A-Z]{2}[\w-]{9}', TMAX|TMIN|TAVG|PRCP|SNOW|SNWD|AWND: '(?=.{5}$) *-?\d+|'}
      - columns: [STATION, DATE, PRCP]
        cells: {STATION: *id, TMAX|TMIN|TAVG|PRCP: ' *-?\d*'}
      - columns: *columns
        header: (?i)^STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,
        cells: {STATION: *id, TMAX|TMIN|TAVG|PRCP|AWND: ' *-?\d*(\.0)?'}
    keys: &wide {station: STATION, valid_time: DATE}
  - recognise: {columns: *columns, cells: {STATION: *id}}
    keys: *wide
    variables:
      "????":
        scale: 1
        units: null
        warning: the file does not say whether it was ordered in metric or US units; set `units`
