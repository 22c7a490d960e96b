"""TAFs and METARs: finding them in files, and decoding them."""

from postcast.applications.taf.messages.decoding import decode
from postcast.applications.taf.messages.reading import Reports, read_reports
from postcast.applications.taf.messages.reports import Metar, Taf, UnreadableError

__all__ = ["Metar", "Reports", "Taf", "UnreadableError", "decode", "read_reports"]
