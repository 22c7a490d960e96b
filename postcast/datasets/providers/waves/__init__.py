"""The formats of wave buoys, hindcasts and altimeters."""
