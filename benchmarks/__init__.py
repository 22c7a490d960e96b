"""Each module here times postcast beside a peer in one run. `make bench` runs them all."""
