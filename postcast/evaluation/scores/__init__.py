"""Verification scores on xarray."""
