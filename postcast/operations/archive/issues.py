"""Stored forecasts: an `Issue` is one issue time and lead, for all the sites of a domain."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from postcast.operations.archive.database import Damaged
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.tiles import PRODUCTS, SCORES

SCORED = ("observed", "crps")  #: the columns of the `scores` tiles
EVENT = "p>"  #: before an event's label, names the product that is its probability


def event_label(threshold: float) -> str:
    return f"{threshold + 0.0:.10g}"


@dataclass(frozen=True)
class Issue:
    id: int
    time: int
    lead: int
    in_training: bool  #: the model was trained on observations that were not yet known
    family: str
    parameter_text: str
    product_text: str

    @property
    def valid(self) -> int:
        return self.time + self.lead

    @property
    def parameters(self) -> dict[str, list[int]]:
        """Each parameter of the distribution, with its shape at one site."""
        return _parsed(self.parameter_text)

    @property
    def products(self) -> list[str]:
        return _parsed(self.product_text)

    @property
    def events(self) -> list[str]:
        return [name.removeprefix(EVENT) for name in self.products if name.startswith(EVENT)]

    def columns(self, domain: Domain, sites: int) -> dict[str, np.ndarray]:
        """The products and the scores at every site."""
        products = PRODUCTS.read(domain.db, (self.id,), sites, len(self.products))
        scores = SCORES.read(domain.db, (self.id,), sites, len(SCORED))
        return dict(zip([*self.products, *SCORED], [*products.T, *scores.T], strict=True))

    def at(self, domain: Domain, position: int) -> dict[str, float]:
        """The same at one site."""
        products = PRODUCTS.at(domain.db, (self.id,), position, len(self.products))
        scores = SCORES.at(domain.db, (self.id,), position, len(SCORED))
        return dict(zip([*self.products, *SCORED], products + scores, strict=True))


def issues_at(domain: Domain, time: int) -> list[Issue]:
    """Every lead of one issue time."""
    return sorted(_select(domain, "time = ?", time), key=lambda issue: issue.lead)


def issues_valid_at(domain: Domain, valid: int) -> list[Issue]:
    return _select(domain, "time + lead = ?", valid)


def issues_between(domain: Domain, first: int, last: int) -> list[Issue]:
    return _select(domain, "time BETWEEN ? AND ? ORDER BY time, lead", first, last)


def latest_issues(domain: Domain, lead: int, last: int, count: int) -> list[Issue]:
    """The `count` latest of one lead that were issued by `last`, in the order of time."""
    return _select(domain, "lead = ? AND time <= ? ORDER BY time DESC LIMIT ?", lead, last, count)[
        ::-1
    ]


def _select(domain: Domain, condition: str, *values: int) -> list[Issue]:
    query = (
        "SELECT id, time, lead, in_training, family, parameters, products FROM forecasts "
        f"WHERE domain = ? AND {condition}"
    )
    return [Issue(*row) for row in domain.db.execute(query, (domain.id, *values))]


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, TypeError):
        raise Damaged("the description of a forecast cannot be read") from None
