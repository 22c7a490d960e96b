"""Calibrating a hindcast over a whole region (Tomás Sampedro 2009)."""
