"""The time zone that a column's heading states, as in `date (UTC+1)`."""

import re

from postcast.datasets.config.table_format import time_zone

#: Hours east of UTC. CST, IST and BST each name several zones, so they are left out.
ZONES = {"": 0, "z": 0, "utc": 0, "gmt": 0, "ut": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2}
ZONES |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "kst": 9, "est": -5, "edt": -4}
ZONES |= {"cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11}
#: A winter time and its summer time, named together, are a zone with daylight saving.
_PAIRS = {
    "cet cest": "Europe/Berlin",
    "mez mesz": "Europe/Berlin",
    "wet west": "Europe/Lisbon",
    "eet eest": "Europe/Athens",
    "gmt bst": "Europe/London",
    "est edt": "America/New_York",
    "cst cdt": "America/Chicago",
    "mst mdt": "America/Denver",
    "pst pdt": "America/Los_Angeles",
    "aest aedt": "Australia/Sydney",
}
_OFFSET = re.compile(r"(?:(?<![a-z])(?:utc?|gmt) ?|^|\()([-+]) ?(\d\d?(?::?\d\d|\.\d+)?)(?!\d)")
_UNCLEAR = {"local", "lokal", "locale", "ortszeit", "lst", "lt", "cst", "ist", "bst", "moz"}
_ABBREVIATIONS = "|".join([*filter(None, ZONES), *_UNCLEAR])
_ENDING = re.compile(rf"[\s_-]+({_ABBREVIATIONS})( ?[-+][\d:.]+)?$", re.IGNORECASE)


def stated_zone(heading: str) -> str | None:
    """The zone as `timezone` would name it, or None if the heading names none for certain."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+)+", heading):
        if _is_zone(name):
            return str(name)
    if offset := _OFFSET.search(heading.lower().replace("−", "-")):
        sign, size = offset.groups()
        if "." in size:
            size = "{}:{:02}".format(*divmod(round(float(size) * 60), 60))
        return f"UTC{sign}{size}" if _is_zone(sign + size) else None
    words = _words(heading)
    if both := [zone for pair, zone in _PAIRS.items() if set(pair.split()) <= words]:
        return both[0]
    hours = {ZONES[word] for word in words & ZONES.keys()}
    return f"UTC{hours.pop():+}".removesuffix("+0") if len(hours) == 1 else None


def hints_at_a_zone(heading: str) -> bool:
    """Whether the heading says "local", or names a zone that could be several."""
    return bool(_words(heading) & _UNCLEAR)


def without_zone(name: str) -> str:
    return _ENDING.sub("", name)


def _words(heading: str) -> set[str]:
    return set(re.findall("[a-z]+", heading.lower()))


def _is_zone(name: str) -> bool:
    try:
        time_zone(name)
    except ValueError:
        return False
    return True
