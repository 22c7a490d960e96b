"""The forecast archive: one SQLite file. Reading it imports no torch."""
