"""Scores, diagnostics, the comparison harness, TAF rules, plots and reports."""
