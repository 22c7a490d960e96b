"""Bayesian networks of stations: learning, exact and sampled queries, and forecasting."""
