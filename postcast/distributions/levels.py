"""The levels at which methods forecast quantiles."""

import numpy as np

#: Every 2.5 %, and further out in the tails.
LEVELS = np.array([0.001, 0.005, 0.01, *np.arange(1, 40) / 40, 0.99, 0.995, 0.999])
