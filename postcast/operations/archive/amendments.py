"""Filling in sites of a stored forecast, and withdrawing them. Both only add rows."""

import numpy as np

from postcast.operations.archive.database import this_run
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.issues import WITHDRAWN, Issue
from postcast.operations.archive.running_sums import Changes
from postcast.operations.archive.tiles import AMENDED_PARAMETERS, AMENDED_PRODUCTS, SCORES


def fill_in(
    domain: Domain, issue: Issue, model: int, parameters: np.ndarray, products: np.ndarray
) -> None:
    """Both arrays lie on (site, column), and are NaN at the sites that stay as they are."""
    _amend(domain, issue, ("filled", model, None), parameters, products)


def withdraw(domain: Domain, issue: Issue, sites: np.ndarray, reason: str | None) -> int:
    """Take the forecasts at the mask `sites` off the page and out of the scores. Returns how many.

    The raw forecast stays on record, so that the same input is not forecast from again.
    """
    columns = issue.columns(domain, len(sites))
    sites = sites & issue.covered(domain, len(sites))
    if sites.any():
        products = np.full((len(sites), len(issue.products)), np.nan)
        products[sites, issue.products.index("raw")] = columns["raw"][sites]
        products[sites, issue.products.index("status")] = WITHDRAWN
        nothing = np.full((len(sites), issue.width), np.nan)
        _amend(domain, issue, ("withdrawn", None, reason), nothing, products)
        query = "DELETE FROM warnings WHERE domain = ? AND time = ? AND position = ?"
        keys = ((domain.id, issue.time, at) for at in np.flatnonzero(sites).tolist())
        domain.db.executemany(query, keys)
    return int(sites.sum())


def _amend(
    domain: Domain,
    issue: Issue,
    record: tuple[str, int | None, str | None],
    parameters: np.ndarray,
    products: np.ndarray,
) -> None:
    """The amended sites lose their scores, until they are verified again."""
    db, sites = domain.db, ~np.isnan(products[:, issue.products.index("status")])
    before = issue.columns(domain, len(sites))
    if np.isfinite(before["observed"][sites]).any():
        after = {name: np.where(sites, np.nan, before[name]) for name in ("observed", "crps")}
        changes = Changes(domain)
        changes.add(issue, before, -1)
        changes.add(issue, before | after, +1)
        changes.write(domain)
        SCORES.write(db, (issue.id,), np.column_stack(list(after.values())))
    row = (issue.id, this_run(db), record[0], int(sites.sum()), *record[1:])
    added = db.execute("INSERT INTO amendments VALUES (NULL, ?, ?, ?, ?, ?, ?)", row).lastrowid
    assert added is not None
    AMENDED_PARAMETERS.write(db, (added,), parameters)
    AMENDED_PRODUCTS.write(db, (added,), products)
