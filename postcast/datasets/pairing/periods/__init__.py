"""Values that cover a period: which one, and how a forecast is brought to the observed one."""
