"""Simulated weather, for examples and tests."""
