# Deutscher Wetterdienst, Climate Data Center: the files produkt_*.txt, alone or in their zips.
in_zip: produkt_*
station_lists: ["Metadaten_Geographie_*{station}.txt", "*_Beschreibung_Stationen.txt"]
keys: {station: STATIONS_ID, valid_time: MESS_DATUM|MESS_DATUM_BEGINN}
unknown: its units and period are not in the profile; `units` and `period` state them
variables:
  # Hourly
  TT_TU|TT|TD|TT_STD|TF_STD: {quantity: temperature, units: degC}
  RF_TU|RF_STD: {quantity: humidity, units: "%"}
  R1: {quantity: precipitation, units: mm, period: 1h, statistic: sum}
  F: {quantity: wind_speed, units: m/s, period: 1h, statistic: mean}
  D: {quantity: direction, units: degree, period: 1h, statistic: mean, missing: [-999, 990]}
  FF: {quantity: wind_speed, units: m/s}
  DD: {quantity: direction, units: degree, missing: [-999, 990]}
  FX_911: {quantity: wind_speed, units: m/s, period: 1h, statistic: max}
  P|P0|P_STD|PP_10: {quantity: pressure, units: hPa}
  V_N: {quantity: cloud_cover, units: okta, missing: [-999, -1]}
  V_VV: {quantity: visibility, units: m}
  SD_SO: {units: min, period: 1h, statistic: sum}
  # Every ten minutes
  TT_10|TM5_10|TD_10: {quantity: temperature, units: degC}
  RF_10: {quantity: humidity, units: "%"}
  RWS_10: {quantity: precipitation, units: mm, period: 10min, statistic: sum}
  FF_10: {quantity: wind_speed, units: m/s, period: 10min, statistic: mean}
  DD_10: {quantity: direction, units: degree, period: 10min, statistic: mean}
  FX_10: {quantity: wind_speed, units: m/s, period: 10min, statistic: max}
  GS_10|DS_10: {quantity: radiation, units: J cm-2, period: 10min, statistic: sum}
  # Daily. The gauge is read on the morning after its date.
  TMK: {quantity: temperature, units: degC, period: 1d, statistic: mean}
  TXK: {quantity: temperature, units: degC, period: 1d, statistic: max}
  TNK|TGK: {quantity: temperature, units: degC, period: 1d, statistic: min}
  RSK|RS: {quantity: precipitation, units: mm, period: 1d, statistic: sum, shift: 6h}
  FM: {quantity: wind_speed, units: m/s, period: 1d, statistic: mean}
  FX: {quantity: wind_speed, units: m/s, period: 1d, statistic: max}
  UPM: {quantity: humidity, units: "%", period: 1d, statistic: mean}
  PM: {quantity: pressure, units: hPa, period: 1d, statistic: mean}
  VPM: {quantity: other, units: hPa, period: 1d, statistic: mean}
  NM: {quantity: cloud_cover, units: okta, period: 1d, statistic: mean}
  SDK: {quantity: other, units: h, period: 1d, statistic: sum}
  SHK_TAG|SH_TAG: {quantity: other, units: cm}
  # Monthly
  MO_TT: {quantity: temperature, units: degC, period: month, statistic: mean}
  MX_TX: {quantity: temperature, units: degC, period: month, statistic: max}
  MX_TN: {quantity: temperature, units: degC, period: month, statistic: min}
  MO_RR: {quantity: precipitation, units: mm, period: month, statistic: sum}
  "*": {missing: [-999]}
layouts:
  - recognise: {columns: [STATIONS_ID, MESS_DATUM], cells: {MESS_DATUM: '1\d{9,11}'}}
    variables:
      "*":
        missing: [-999]
        warning: >-
          stamps were read as UTC, but many before 2000 are an hour ahead (MEZ);
          Metadaten_Parameter_* says which, and `timezone: "+01:00"` reads those
  - recognise: {columns: [STATIONS_ID, MESS_DATUM|MESS_DATUM_BEGINN]}
  - recognise: {columns: [Stations_id, von_datum, geoBreite|Geogr.Breite]}
    refuse: this is a list of stations; name it under `places`, or keep it beside the data
