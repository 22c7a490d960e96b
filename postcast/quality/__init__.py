"""Quality control of observations, shared by `fit`, `compare` and `run`. It imports no torch."""
