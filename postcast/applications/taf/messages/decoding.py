"""From the text of one report to a `Taf` or a `Metar`."""

import re
from datetime import datetime

from postcast.applications.taf.messages.heading import Heading, normalise, read_heading
from postcast.applications.taf.messages.metar import decode_metar
from postcast.applications.taf.messages.reports import Metar, Taf, UnreadableError
from postcast.applications.taf.messages.taf import decode_taf

LONGEST_REPORT = 5000  # characters; a long military TAF has 1,000
_OBSERVED_ONLY = re.compile(r" (?:M?\d\d/M?\d\d|[QA]\d{4})(?: |$)")


def decode(text: str, near: datetime, announced: str = "") -> Taf | Metar:
    """Decode one report, or raise `UnreadableError`.

    A report gives no year or month, so its day is placed as close to `near` as possible.
    `announced` holds the keywords that a bulletin gives for all its reports, such as `TAF AMD`.
    Tokens that are not understood are listed in the result's `unread`.

    >>> decode("METAR LEAL 312330Z 09004MPS 1 1/2SM BR OVC004", datetime(2025, 1, 1)).time
    datetime.datetime(2024, 12, 31, 23, 30)
    """
    if len(text) > LONGEST_REPORT:
        raise UnreadableError(f"it is longer than {LONGEST_REPORT:,} characters")
    text = normalise(text)
    heading = read_heading(text)
    forecast = _is_forecast(heading, announced)
    if announced and not {"TAF", "METAR", "SPECI"}.intersection(heading.keywords):
        heading.keywords.extend(announced.split())
    return (decode_taf if forecast else decode_metar)(text, heading, near)


def _is_forecast(heading: Heading, announced: str) -> bool:
    if "METAR" in heading.keywords or "SPECI" in heading.keywords:
        return False
    if "TAF" in heading.keywords or heading.amended:
        return True
    if heading.validity is None:
        return announced.startswith("TAF") and not _OBSERVED_ONLY.search(heading.body)
    if heading.issued or "/" in heading.validity:
        return True
    # Bare digits are a validity or a time without its Z, and only a METAR has a dew point.
    return not announced.startswith(("METAR", "SPECI")) and not _OBSERVED_ONLY.search(heading.body)
