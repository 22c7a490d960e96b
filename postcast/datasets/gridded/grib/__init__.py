"""GRIB, read message by message. ecCodes says what a message means and where its points lie."""
