# NOAA's hourly Global Historical Climatology Network, as .psv or Parquet.
keys: {station: Station_ID|STATION, duplicates: first}
variables:
  temperature|dew_point_temperature|wet_bulb_temperature: {quantity: temperature, units: degC}
  wind_speed|wind_gust: {quantity: wind_speed, units: m/s}
  wind_direction:
    {quantity: direction, units: degree, missing: [999, VRB], only_if: {"{column}_Measurement_Code": "(?!C).*"}}
  # A special report (FM16) holds the rain of a part of the hour.
  precipitation: {period: 1h, only_if: {"{column}_Report_Type": "(?!FM-?16).*"}}
  precipitation_3_hour: {period: 3h}
  precipitation_6_hour: {period: 6h}
  precipitation_9_hour: {period: 9h}
  precipitation_12_hour: {period: 12h}
  precipitation_15_hour: {period: 15h}
  precipitation_18_hour: {period: 18h}
  precipitation_21_hour: {period: 21h}
  precipitation_24_hour: {period: 24h}
  precipitation|precipitation_*_hour:
    {quantity: precipitation, units: mm, statistic: sum, trace_if: {"{column}_Measurement_Code": "2(-.*)?|T.*"}}
  relative_humidity: {quantity: humidity, units: "%"}
  sea_level_pressure|station_level_pressure|altimeter: {quantity: pressure, units: hPa}
  visibility: {quantity: visibility, units: km}
  snow_depth: {quantity: other, units: mm}
  "*": {missing: [9999, -9999], suspect_if: {"{column}_Quality_Code": "[2367]"}}
layouts:
  - recognise: {columns: [Station_ID|STATION, Year, Month, Day, Hour, Minute, "*_Quality_Code"]}
    keys: {valid_time: [Year, Month, Day, Hour, Minute]}
  - recognise: {columns: [Station_ID|STATION, DATE, "*_Quality_Code", "*_Source_Code"]}
    keys: {valid_time: DATE}
