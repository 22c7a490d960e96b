"""The read-only web page over a forecast archive."""
