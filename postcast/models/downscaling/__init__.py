"""Statistical downscaling: large-scale patterns in, local forecasts out."""
