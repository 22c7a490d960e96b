"""Stored forecasts: an `Issue` is one issue time and lead, for all the sites of a domain."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from postcast.datasets.cases.thresholds import Threshold
from postcast.operations.archive.database import Damaged, about
from postcast.operations.archive.domains import Domain
from postcast.operations.archive.tiles import (
    AMENDED_PARAMETERS,
    AMENDED_PRODUCTS,
    PARAMETERS,
    PRODUCTS,
    SCORES,
    Tiles,
)

SCORED = ("observed", "crps")  #: the columns of the `scores` tiles
WITHDRAWN = -1  #: the status of a site whose forecast was withdrawn


def event_label(threshold: Any) -> str:
    """How the archive names an event: `30` for above 30, and otherwise as `<0` or `>p95`."""
    written = Threshold.parse(threshold).written
    return written if isinstance(written, str) else f"{written:.10g}"


def named(prefix: str, event: str) -> str:
    """The name of an event's column, such as `p>30`, `brier<0` or `level>p95`."""
    return f"{prefix}{event}" if event[0] in "<>" else f"{prefix}>{event}"


def in_order(events: Iterable[str]) -> list[str]:
    def place(event: str) -> tuple[bool, float, str]:
        threshold = Threshold.parse(event)
        return threshold.percentile, threshold.value, threshold.relation

    return sorted(events, key=place)


@dataclass(frozen=True)
class Issue:
    id: int
    time: int
    lead: int
    in_training: bool  #: the model was trained on observations that were not yet known
    family: str
    parameter_text: str
    product_text: str
    amendment_text: str | None  #: the ids of its amendments, with commas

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
        return [event_label(name[1:]) for name in self.products if name.startswith(("p>", "p<"))]

    @property
    def width(self) -> int:
        """How many numbers describe the distribution at one site."""
        return sum(math.prod(shape) for shape in self.parameters.values())

    @property
    def _amendments(self) -> list[int]:
        return sorted(map(int, self.amendment_text.split(","))) if self.amendment_text else []

    def _amended(self, domain: Domain, values: np.ndarray, tiles: Tiles) -> np.ndarray:
        status = self.products.index("status")
        for key in ((each,) for each in self._amendments):
            products = AMENDED_PRODUCTS.read(domain.db, key, len(values), len(self.products))
            sites = ~np.isnan(products[:, status])
            values[sites] = tiles.read(domain.db, key, *values.shape)[sites]
        return values

    def distributions(self, domain: Domain, sites: int) -> np.ndarray:
        """The parameters on (site, column)."""
        stored = PARAMETERS.read(domain.db, (self.id,), sites, self.width)
        return self._amended(domain, stored, AMENDED_PARAMETERS)

    def covered(self, domain: Domain, sites: int) -> np.ndarray:
        """Which sites have a forecast that stands."""
        words = about(domain.db, "statuses")
        none = [WITHDRAWN, words.index("missing_input"), words.index("no_fit")]
        status = self.columns(domain, sites)["status"]
        return ~np.isnan(status) & ~np.isin(status, none)

    def columns(self, domain: Domain, sites: int) -> dict[str, np.ndarray]:
        """The products and the scores at every site."""
        products = PRODUCTS.read(domain.db, (self.id,), sites, len(self.products))
        products = self._amended(domain, products, AMENDED_PRODUCTS)
        scores = SCORES.read(domain.db, (self.id,), sites, len(SCORED))
        return dict(zip([*self.products, *SCORED], [*products.T, *scores.T], strict=True))

    def at(self, domain: Domain, position: int) -> dict[str, float]:
        """The same at one site."""
        products = PRODUCTS.at(domain.db, (self.id,), position, len(self.products))
        for each in self._amendments:
            amended = AMENDED_PRODUCTS.at(domain.db, (each,), position, len(products))
            products = products if math.isnan(amended[self.products.index("status")]) else amended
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
        "SELECT id, time, lead, in_training, family, parameters, products, "
        "(SELECT group_concat(id) FROM amendments WHERE forecast = forecasts.id) "
        f"FROM forecasts WHERE domain = ? AND {condition}"
    )
    return [Issue(*row) for row in domain.db.execute(query, (domain.id, *values))]


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, TypeError):
        raise Damaged("the description of a forecast cannot be read") from None
