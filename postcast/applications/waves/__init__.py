"""Running, validating and reporting the calibration of a wave hindcast."""
