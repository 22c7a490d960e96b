# European Climate Assessment & Dataset: one station's daily series.
keys: {station: STAID, valid_time: DATE}
above:
  - '(?m)\b{column}\s*:.* in (?P<scale>0\.0?1)? ?(?P<units>.+?)\s*$'
  - 'STAID:\s*(?P<station>\d+)'
  - 'STAID0*(?P<station>\d+)'
variables:
  TG: {quantity: temperature, units: degC, period: 1d, statistic: mean}
  TX: {quantity: temperature, units: degC, period: 1d, statistic: max}
  TN: {quantity: temperature, units: degC, period: 1d, statistic: min}
  RR: {quantity: precipitation, period: 1d, statistic: sum}
  "[A-Z][A-Z]": {missing: [-9999], suspect_if: {"Q_{column}": "[^0]"}}
layouts:
  - recognise: {columns: [SOUID, DATE, "Q_*"], above: '\b[A-Z]{2}\s*:.* in '}
  - recognise: {columns: [SOUID, DATE, "Q_*"]}
    refuse: the preamble with the units is gone; download the file again
