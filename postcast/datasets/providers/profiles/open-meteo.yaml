# Open-Meteo, as CSV, workbook or JSON. The header states the units.
holds: forecasts
recognise: {columns: [utc_offset_seconds, time]}
keys: {valid_time: time, station: location_id}
utc_offset: utc_offset_seconds
lead_suffix: {pattern: '_previous_day(\d+)', units: d}
# An ensemble's control has no suffix. A request for several models adds each one's name.
member_suffix: >-
  _member\d+|_(best_match|ecmwf|icon|gfs|gem|ukmo|meteofrance|meteoswiss|arpege|arome|jma|kma|metno|knmi|dmi|dwd|bom|cma|cmc|ncep|italia|era5|cerra)\w*
variables:
  temperature_*|dew_point_*|dewpoint_*|apparent_temperature*: {quantity: temperature}
  precipitation|rain|showers: {quantity: precipitation, period: step, statistic: sum}
  precipitation_sum|rain_sum|showers_sum: {quantity: precipitation}
  snowfall|sunshine_duration|evapotranspiration: {period: step, statistic: sum}
  wind_gusts_10m|windgusts_10m: {period: step, statistic: max}
  wind_speed_*|windspeed_*|wind_gusts_*|windgusts_*: {quantity: wind_speed}
  wind_direction_*|winddirection_*|wave_direction*: {quantity: direction, units: degree}
  shortwave_radiation|direct_radiation|diffuse_radiation|direct_normal_irradiance|global_tilted_irradiance:
    {quantity: radiation, period: step, statistic: mean}
  relative_humidity_*|relativehumidity_*: {quantity: humidity}
  cloud_cover*|cloudcover*: {quantity: cloud_cover}
  pressure_msl*|surface_pressure*: {quantity: pressure}
  "*_max": {period: 1d, statistic: max, dated: true}
  "*_min": {period: 1d, statistic: min, dated: true}
  "*_mean|*_dominant": {period: 1d, statistic: mean, dated: true}
  "*_sum": {period: 1d, statistic: sum, dated: true}
  "?*": {}
