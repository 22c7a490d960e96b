# The CSV of the Water Resources Evaluation Service.
keys: {valid_time: value_date, station: location, value: value}
long:
  variable: variable_name
  units: measurement_unit
  period: {column: timescale_in_minutes, units: min}
  statistic: timescale_function
variables:
  QINE|SQIN|QME|streamflow|discharge: {quantity: discharge}
layouts:
  - holds: forecasts
    recognise: {columns: [start_date, value_date, variable_name, location, measurement_unit, value]}
    keys: {issue_time: start_date, member: ensemblemember_id}
  - recognise: {columns: [value_date, variable_name, location, measurement_unit, value]}
