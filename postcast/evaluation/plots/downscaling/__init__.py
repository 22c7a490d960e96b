"""Plots of patterns, weather types, the lattice and regions of stations."""
