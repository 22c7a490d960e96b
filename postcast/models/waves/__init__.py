"""Directional calibration of wave hindcasts (Tomás Sampedro 2009, chapter 9)."""
