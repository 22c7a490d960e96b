"""Each forecast with its observation: in time, in space and in units."""
