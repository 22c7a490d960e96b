"""Finding one list of station ids in another."""

import unicodedata

import numpy as np
import pandas as pd

from postcast.datasets.config.sources import ONLY_SITE


def find_stations(ids: np.ndarray, among: np.ndarray) -> np.ndarray:
    """For each of `ids`, its index in `among`, or -1.

    Case, accents and leading zeros may differ where that leaves one candidate.
    """
    ids, among = ids.astype(str), among.astype(str)
    if len(ids) == len(among) == 1 and (ONLY_SITE in (ids[0], among[0])):
        return np.zeros(1, int)
    found = pd.Index(among).get_indexer(ids)
    spare = np.setdiff1d(np.arange(len(among)), found)
    loose = pd.Series(spare, [_loose(station) for station in among[spare]], dtype=int)
    loose, unmatched = loose[~loose.index.duplicated(keep=False)], np.flatnonzero(found < 0)
    wanted = pd.Index([_loose(station) for station in ids[unmatched]])
    second = np.append(loose.to_numpy(), -1)[loose.index.get_indexer(wanted)]
    found[unmatched] = np.where(wanted.duplicated(keep=False), -1, second)
    return found


def _loose(station: str) -> str:
    letters = unicodedata.normalize("NFKD", station).casefold()
    return "".join(c for c in letters if not unicodedata.combining(c)).lstrip("0")
