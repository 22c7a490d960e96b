"""Sharing METARs among TEMPO and INTER groups so that no error counts twice (§1 to §3)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Claim(NamedTuple):
    """A group takes `size` of the METARs numbered `among` away from the prevailing forecast."""

    group: int
    among: Sequence[int]
    size: int
    right: bool  #: what it takes are hits, not errors


def quota(reports: int, percent: float) -> int:
    """The nearest whole number of reports (20 % of 12 is 2, of 14 is 3), and at least one."""
    return max(1, math.floor(reports * percent / 100 + 0.5))


def claims(
    group: int, hits: list[int], misses: list[int], percent: float, *, frequent: bool
) -> list[Claim]:
    """TEMPO must happen once and keeps hits up to the quota. INTER must fill it, and keeps all."""
    share = quota(len(hits) + len(misses), percent)
    kept, required = (len(hits), share) if frequent else (min(len(hits), share), 1)
    both = (
        Claim(group, hits, kept, True),
        Claim(group, misses, min(required - len(hits), len(misses)), False),
    )
    return [claim for claim in both if claim.size > 0]


def settle(claims: Sequence[Claim], wrong: Sequence[bool]) -> dict[int, Claim]:
    """The claim that takes each METAR, given where the prevailing forecast is `wrong`.

    A METAR goes to one claim at most. In order of priority: every error of a group finds a METAR;
    as many taken METARs as possible are ones that the prevailing forecast gets wrong; hits are
    kept; earlier METARs are taken. That is an assignment problem, and is solved exactly.
    """
    wanted = [metar for claim in claims for metar in claim.among]
    if len(wanted) == len(set(wanted)):
        return {
            metar: claim
            for claim in claims
            for metar in sorted(claim.among, key=lambda m: (not wrong[m], m))[: claim.size]
        }
    from scipy.optimize import linear_sum_assignment

    size = len(wrong) + 1
    worth = size**3 * np.array(wrong) + size**2 - np.arange(len(wrong))
    rows = np.zeros((len(claims), len(wrong)))
    for row, claim in zip(rows, claims, strict=True):
        row[claim.among] = worth[claim.among] + (0 if claim.right else 2 * size**4)
    owners = np.repeat(np.arange(len(claims)), [claim.size for claim in claims])
    slots, metars = linear_sum_assignment(rows[owners], maximize=True)
    return {
        int(metar): claims[owner]
        for owner, metar in zip(owners[slots], metars, strict=True)
        if rows[owner, metar]
    }
