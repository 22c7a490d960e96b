"""Whole jobs on top of the core, one folder each."""
