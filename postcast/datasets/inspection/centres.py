"""The groups of a multi-model ensemble, from the labels of its members."""

import re
from collections.abc import Sequence
from fnmatch import filter as matching
from glob import escape
from itertools import takewhile

_MEMBER = re.compile(r"[\W_]?(?:member|mbr|mem)[\W_]?\d+", re.IGNORECASE)
_LAST_NUMBER = re.compile(r"[\W_]?\d+(?=\D*$)")


def groups_of(labels: Sequence[str]) -> dict[str, str | list[str]]:
    """Each centre's members, as a pattern where one fits; none unless two centres have several."""
    number = _MEMBER if any(map(_MEMBER.search, labels)) else _LAST_NUMBER
    centres: dict[str, list[str]] = {}
    for label in labels:
        centres.setdefault(number.sub("", label, count=1), []).append(label)
    if sum(len(members) > 1 for members in centres.values()) < 2 or "" in centres:
        return {}
    shared = len(re.sub(r"[^\W_]*$", "", _shared_start(list(centres))))
    return {stem[shared:] or stem: _pattern(members, labels) for stem, members in centres.items()}


def _pattern(members: list[str], labels: Sequence[str]) -> str | list[str]:
    start = _shared_start(members).rstrip("0123456789")
    end = _shared_start([member[::-1] for member in members])[::-1].lstrip("0123456789")
    for middle in ("[0-9]*", "*"):
        if matching(labels, pattern := escape(start) + middle + escape(end)) == members:
            return pattern
    return members


def _shared_start(texts: Sequence[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in shared)
