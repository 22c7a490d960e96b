"""TAFs and METARs: finding them in files, and decoding them."""

from postcast.datasets.aviation.decoding import decode
from postcast.datasets.aviation.reading import Reports, read_reports
from postcast.datasets.aviation.reports import Metar, Taf, UnreadableError

__all__ = ["Metar", "Reports", "Taf", "UnreadableError", "decode", "read_reports"]
