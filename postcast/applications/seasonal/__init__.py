"""The seasonal job: fit on hindcasts, cross-validate, and issue the categories of a new start."""
