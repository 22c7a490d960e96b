"""Latitudes and longitudes as charts write them: with a hemisphere, minutes and seconds."""

import re

_NUMBER = r"\d+(?:[.,]\d+)?"
_PARTS = re.compile(
    rf"({_NUMBER})(?:\s*[°º:\s]\s*({_NUMBER})(?:\s*['\u2032\u2019:\s]\s*({_NUMBER}))?)?"
    r"[°º'\"\u2032\u2033\u2019\u201d\s]*"
)
_HEMISPHERES = {"lat": ("N", "S"), "lon": ("E", "W")}


def is_charted(text: str) -> bool:
    """Whether this is more than a plain number of degrees."""
    return bool(re.search(r"^[NSEW]\s*\d|\d.*[NSEW]$|\d\s*[°º:]|\d \d", text.upper()))


def parse_degrees(text: str, axis: str) -> float | None:
    """Degrees north (`axis="lat"`) or east (`"lon"`), or None if `text` gives no such angle.

    >>> parse_degrees("3°42'W", "lon"), parse_degrees("N 40 30", "lat")
    (-3.7, 40.5)
    """
    text, (positive, negative) = text.upper().replace("\u2212", "-"), _HEMISPHERES[axis]
    found = re.fullmatch(rf"([-+{positive}{negative}]?)\s*(.*?)([{positive}{negative}]?)", text)
    if not found or (found[1] and found[3]) or not (parts := _PARTS.fullmatch(found[2])):
        return None
    *whole, last = (float(part.replace(",", ".")) for part in parts.groups() if part)
    values = [*whole, last]
    if any(value % 1 for value in whole) or any(value >= 60 for value in values[1:]):
        return None
    degrees = sum(value / 60**i for i, value in enumerate(values))
    return -degrees if (found[1] or found[3]) in ("-", negative) else degrees
