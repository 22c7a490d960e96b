# NOAA's Integrated Surface Database as CSV ("global-hourly"). A cell holds a value and its flags.
# The quality codes 2 and 6 are suspect, 3 and 7 erroneous.
recognise: {columns: [STATION, DATE, REPORT_TYPE, TMP|WND|DEW|SLP|VIS|AA1], cells: {TMP|WND|DEW|SLP|VIS|AA1: '.*,.*|\D*'}}
keys: {station: STATION, valid_time: DATE, decimal: ".", duplicates: first}
variables:
  TMP|DEW: {quantity: temperature, units: degC, scale: 0.1, missing: [9999]}
  WND|wind_speed:
    {column: WND, field: 4, quantity: wind_speed, units: m/s, scale: 0.1, missing: [9999], suspect_if: {"WND#5": "[2367]"}}
  wind_direction: {column: WND, quantity: direction, units: degree, missing: [999]}
  OC1|wind_gust: {column: OC1, quantity: wind_speed, units: m/s, scale: 0.1, missing: [9999]}
  SLP: {quantity: pressure, units: hPa, scale: 0.1, missing: [99999]}
  VIS: {quantity: visibility, units: m, missing: [999999]}
  CIG: {quantity: other, units: m, missing: [99999]}
  # A special report (FM-16) holds the rain of a part of the hour.
  AA1|precipitation: {period: 1h, only_if: {"{column}#1": "01", REPORT_TYPE: "(?!FM-16).*"}}
  precipitation_3h: {period: 3h, only_if: {"{column}#1": "03"}}
  precipitation_6h: {period: 6h, only_if: {"{column}#1": "06"}}
  precipitation_12h: {period: 12h, only_if: {"{column}#1": "12"}}
  precipitation_24h: {period: 24h, only_if: {"{column}#1": "24"}}
  AA[1]|precipitation*:
    column: [AA1, AA2, AA3, AA4]
    field: 2
    quantity: precipitation
    units: mm
    scale: 0.1
    statistic: sum
    missing: [9999]
    trace_if: {"{column}#3": "2"}
    suspect_if: {"{column}#3": "[15678IJ]", "{column}#4": "[2367]"}
  TMP|DEW|wind_direction|OC1|wind_gust|SLP|VIS|CIG: {field: 1, suspect_if: {"{column}#2": "[2367]"}}
unknown: it is not in the profile, so a cell with several fields is misread; name another variable
