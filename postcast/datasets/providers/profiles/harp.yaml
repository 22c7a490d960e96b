# harp's tables, in SQLite or exported: FCTABLE for forecasts, OBSTABLE for observations.
variables:
  T2m|Td2m|Tmax|Tmin: {quantity: temperature}
  Pcp: {quantity: precipitation, period: run, statistic: sum}
  AccPcp1h: {period: 1h}
  AccPcp3h: {period: 3h}
  AccPcp6h: {period: 6h}
  AccPcp12h: {period: 12h}
  AccPcp24h: {period: 24h}
  AccPcp*h: {quantity: precipitation, statistic: sum}
  S10m|G10m|Gmax|Smax: {quantity: wind_speed}
  D10m: {quantity: direction}
  RH2m: {quantity: humidity}
  CCtot|CClow|CCmed|CChigh: {quantity: cloud_cover}
  Pmsl|Ps: {quantity: pressure}
  vis: {quantity: visibility}
layouts:
  - holds: forecasts
    recognise: {columns: [SID, fcdate|fcst_dttm, leadtime|lead_time, "*_mbr[0-9]*|*_det"]}
    keys:
      station: SID
      issue_time: fcdate|fcst_dttm
      lead: leadtime|lead_time
      members: ["*_mbr[0-9]*", "*_det"]
    long: {variable: parameter, units: units}
  - recognise: {columns: [SID, validdate|valid_dttm, lat, lon, elev]}
    keys: {station: SID, valid_time: validdate|valid_dttm}
    variables: {"?*": {}}
