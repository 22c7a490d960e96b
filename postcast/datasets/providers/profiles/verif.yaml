# The text format of the program verif.
holds: forecasts
recognise: {columns: [date|unixtime, leadtime|offset, obs, fcst]}
keys:
  issue_time: date|unixtime
  lead: leadtime|offset
  station: location|id
  members: "e[0-9]*"
  value: fcst
observed: obs
above: '(?m)^#\s*units:\s*(?P<units>.+)'
