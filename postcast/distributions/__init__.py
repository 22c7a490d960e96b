"""Predictive distributions on tensors, and the labelled `Forecast` over them."""
