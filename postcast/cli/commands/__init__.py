"""One module for each command or group, found by its `register(app)` function."""
