"""Fitted models in formats that need no postcast."""
