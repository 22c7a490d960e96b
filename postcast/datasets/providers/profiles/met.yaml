# The matched pairs (MPR lines) of the Model Evaluation Tools, from *_mpr.txt or .stat files.
holds: forecasts
recognise: {columns: [FCST_LEAD, FCST_VALID_BEG, OBS_SID, FCST, OBS]}
keys:
  valid_time: FCST_VALID_END|FCST_VALID_BEG
  lead: FCST_LEAD
  station: OBS_SID
  value: FCST
  lat: OBS_LAT
  lon: OBS_LON
  elevation: OBS_ELV
  duplicates: first
observed: OBS
lead_format: HHMMSS
nearest: OBS_VALID_BEG
long:
  variable: FCST_VAR
  units: FCST_UNITS
  observed_units: OBS_UNITS
  period: {column: FCST_LEV, pattern: 'A(\d{1,3}?)(?:0000)?', units: h}
  one_of: [MODEL, FCST_LEV, INTERP_MTHD, INTERP_PNTS]
variables:
  TMP|DPT: {quantity: temperature}
  APCP*: {quantity: precipitation, statistic: sum}
  WIND|GUST: {quantity: wind_speed}
  WDIR: {quantity: direction}
  UGRD|VGRD: {quantity: other}
  RH: {quantity: humidity}
  PRES|PRMSL: {quantity: pressure}
  VIS: {quantity: visibility}
  TCDC: {quantity: cloud_cover}
