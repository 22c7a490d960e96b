"""Placeholders in a path, for files whose run, lead, member or station only their name states."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

from postcast.errors import PostcastError

_PLACEHOLDER = re.compile(r"(?<!\$)\{(member|lead|station|issue_time)(?::([^{}]*))?\}")
_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "M": 2, "S": 2}
_BARE_TIME = r"(?P<Y>\d{4})-?(?P<m>\d\d)-?(?P<d>\d\d)(?:[T_-]?(?P<H>\d\d)(?P<M>\d\d)?)?"
_LEAD_UNITS = {"min": "minutes", "d": "days", "day": "days", "days": "days"}
_WILDCARDS = {"**/": "(?:.*/)?", "*": "[^/]*", "?": "[^/]"}


def has_placeholders(path: str) -> bool:
    return bool(_PLACEHOLDER.search(path))


def as_glob(path: str) -> str:
    """A shell pattern that finds at least the files which `path` stands for."""

    def wildcard(found: re.Match[str]) -> str:
        return re.sub("%.", "?*", found[2]) if found[1] == "issue_time" and found[2] else "?*"

    return _PLACEHOLDER.sub(wildcard, path)


def naming(paths: Sequence[str]) -> tuple[str, ...]:
    """The ends of `paths`, from the first folder or file name with a placeholder."""
    posix = [Path(path).as_posix() for path in paths]
    starts = [(path, _PLACEHOLDER.search(path)) for path in posix]
    return tuple(path[path.rfind("/", 0, at.start()) + 1 :] for path, at in starts if at)


def labels_in_name(file: Path, patterns: Sequence[str]) -> dict[str, Any] | None:
    """What the first of the `patterns` that fits the end of a file's path reads from it."""
    for pattern in patterns:
        if found := _expression(pattern).search(file.absolute().as_posix()):
            return _labels({k: v for k, v in found.groupdict().items() if v}, file)
    return None


@cache
def _expression(pattern: str) -> re.Pattern[str]:
    seen: set[str] = set()

    def group(name: str, text: str) -> str:
        repeated = name in seen
        seen.add(name)
        return f"(?P={name})" if repeated else f"(?P<{name}>{text})"

    def directive(found: re.Match[str]) -> str:
        if found[1] is None:
            return re.escape(found[0])
        if found[1] not in _DIGITS:
            known = ", ".join(f"%{letter}" for letter in _DIGITS)
            raise PostcastError(f"{pattern}: {found[0]} is not read in a path; use {known}")
        return group(found[1], rf"\d{{{_DIGITS[found[1]]}}}")

    parts, pieces = [], _PLACEHOLDER.split(pattern)
    for before, name, spec, after in zip(*(pieces[at::3] for at in range(4)), strict=False):
        width = re.fullmatch(r"0(\d)d?", spec or "")
        digits = rf"\d{{{width[1]},}}?" if width else None
        parts.append(_literal(before))
        if name == "issue_time" and (spec or "Y" in seen):
            parts.append(re.sub("%(.)|.", directive, spec) if spec else "[^/]+?")
        elif name == "issue_time":
            parts.append(_BARE_TIME)
            seen.update("YmdHM")
        elif name == "lead":
            is_first, unit = name not in seen, "(?P<unit>min|days?|d)(?![a-z])"
            parts.append(group(name, digits or r"\d+"))
            if is_first:  # the unit may be the placeholder's, or the text's that follows it
                parts.append(f"(?:(?={unit})|)" + ("" if after[:1].isalpha() else "(?:min|h|d)?"))
        else:
            parts.append(group(name, digits or "[^/]+?"))
    return re.compile(f"(?:^|/){''.join(parts)}{_literal(pieces[-1])}$")


def _literal(text: str) -> str:
    def translated(found: re.Match[str]) -> str:
        if found[0].startswith("[") and len(found[0]) > 2:
            listed = found[0][1:-1].replace("\\", "\\\\").replace("[", "\\[")
            return f"[{re.sub('^!', '^', listed)}]"
        return _WILDCARDS.get(found[0]) or re.escape(found[0])

    return re.sub(r"\*\*/|\[[^\]]+\]|.", translated, text)


def _labels(found: dict[str, str], file: Path) -> dict[str, Any]:
    labels: dict[str, Any] = {key: found[key] for key in ("member", "station") if key in found}
    if "lead" in found:
        unit = _LEAD_UNITS.get(found.get("unit", ""), "hours")
        labels["lead"] = timedelta(**{unit: int(found["lead"])})
    if letters := [letter for letter in _DIGITS if letter in found]:
        if not {"Y", "y"} & set(letters):
            raise PostcastError(f"{file}: the issue time in the path has no year; add %Y")
        written = " ".join(found[letter] for letter in letters)
        try:
            labels["issue_time"] = datetime.strptime(written, "%" + " %".join(letters))
        except ValueError:
            raise PostcastError(
                f"{file}: {written!r} in its path is no date; correct the format of `issue_time`"
            ) from None
    return labels
