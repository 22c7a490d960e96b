"""Using fitted models: loading, export, scenarios, flight times and the archive."""
