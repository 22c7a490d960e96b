"""The daily cycle: new model runs and observations in, stored and verified forecasts out."""
