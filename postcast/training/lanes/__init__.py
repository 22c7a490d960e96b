"""Sixteen problems side by side in the lanes of a vector register, in single precision."""
