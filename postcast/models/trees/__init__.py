"""The methods that forecast quantiles with decision trees: `forest` and `boosted-trees`."""
