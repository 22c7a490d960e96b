"""Scores, comparisons, plots and reports."""
