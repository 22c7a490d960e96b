"""From files to the data model. Nothing here imports torch."""
