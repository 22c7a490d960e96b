# KNMI: hourly and daily data of the weather stations, and the daily gauges.
above: '(?m)^#\s*(?P<station>\d{3}):?\s+(?P<lon>-?\d+\.\d+)\s+(?P<lat>\d+\.\d+)\s+(?P<elevation>-?\d+\.\d+)'
unknown: it was left as the file has it; the lines above the table give its units
layouts:
  - recognise: {columns: [STN, YYYYMMDD, HH|H]}
    keys: {station: STN, valid_time: [YYYYMMDD, HH|H]}
    variables:
      T|TD: {quantity: temperature, units: degC, scale: 0.1}
      T10N|T10: {quantity: temperature, units: degC, scale: 0.1, period: 6h, statistic: min}
      RH: {quantity: precipitation, units: mm, scale: 0.1, period: 1h, statistic: sum, traces: [-1]}
      FF: {quantity: wind_speed, units: m/s, scale: 0.1}
      FH: {quantity: wind_speed, units: m/s, scale: 0.1, period: 1h, statistic: mean}
      FX: {quantity: wind_speed, units: m/s, scale: 0.1, period: 1h, statistic: max}
      DD: {quantity: direction, units: degree, missing: [0, 990]}  # calm, variable
      P: {quantity: pressure, units: hPa, scale: 0.1}
      U: {quantity: humidity, units: "%"}
      N: {quantity: cloud_cover, units: okta, missing: [9]}  # the sky is hidden
      Q: {quantity: radiation, units: J cm-2, period: 1h, statistic: sum}
      SQ|DR: {quantity: other, units: h, scale: 0.1, period: 1h, statistic: sum, traces: [-1]}
      "*": {missing: [""]}
  - recognise: {columns: [STN, YYYYMMDD, RD]}
    keys: {station: STN, valid_time: YYYYMMDD}
    variables:
      # The gauge day ends at 08 UTC of its date.
      RD: {quantity: precipitation, units: mm, scale: 0.1, period: 1d, statistic: sum, shift: -16h, traces: [-1]}
      SX: {quantity: other, units: cm, shift: 8h, missing: [997, 998, 999]}  # broken cover, drifts
      "*": {missing: [""]}
  - recognise: {columns: [STN, YYYYMMDD, TG|TX|TN|RH|FG|FXX|PG|UG|NG|SQ|Q|EV24|DDVEC]}
    keys: {station: STN, valid_time: YYYYMMDD}
    variables:
      TG|TX|TN|T10N: {quantity: temperature, units: degC, scale: 0.1, period: 1d}
      RH: {quantity: precipitation, units: mm, scale: 0.1, period: 1d, statistic: sum, traces: [-1]}
      RHX: {quantity: precipitation, units: mm, scale: 0.1, period: 1d, traces: [-1]}
      FG|FHVEC|FHX|FHN|FXX: {quantity: wind_speed, units: m/s, scale: 0.1, period: 1d}
      DDVEC: {quantity: direction, units: degree, period: 1d, missing: [0]}
      PG|PX|PN: {quantity: pressure, units: hPa, scale: 0.1, period: 1d}
      UG|UX|UN: {quantity: humidity, units: "%", period: 1d}
      NG: {quantity: cloud_cover, units: okta, period: 1d, missing: [9]}
      Q: {quantity: radiation, units: J cm-2, period: 1d, statistic: sum}
      SQ|DR: {quantity: other, units: h, scale: 0.1, period: 1d, statistic: sum, traces: [-1]}
      EV24: {quantity: other, units: mm, scale: 0.1, period: 1d, statistic: sum}
      TG|FG|FHVEC|DDVEC|PG|UG|NG: {statistic: mean}
      TX|RHX|FHX|FXX|PX|UX: {statistic: max}
      TN|T10N|FHN|PN|UN: {statistic: min}
      "*": {missing: [""]}
