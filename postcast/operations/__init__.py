"""Running every day: the cycle, its archive and the web page."""
