"""A discrete network in the Bayesian Interchange Format, under names that every reader takes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING
from urllib.parse import quote

from postcast.files import PathLike, write_text
from postcast.models.networks.discrete import DiscreteNetwork

if TYPE_CHECKING:
    from pgmpy.models import DiscreteBayesianNetwork

_KEYWORDS = {
    "network",
    "variable",
    "probability",
    "property",
    "type",
    "discrete",
    "table",
    "default",
}


def write_bif(network: DiscreteBayesianNetwork, path: PathLike) -> None:
    """Write `network`, which is left as it is.

    BIF cannot quote a name. Nodes and states that are no plain words are renamed, and their
    variable keeps the originals, percent-encoded, in the properties `name` and `states`.
    """
    from pgmpy.readwrite import BIFWriter

    given = DiscreteNetwork.from_pgmpy(network)
    names, states = _words(given.names), [_words(own) for own in given.states]
    plain = replace(given, names=names, states=states).to_pgmpy()
    plain.name = "postcast"
    for node, name in enumerate(names):
        if name != given.names[node]:
            plain.nodes[name]["name"] = _encoded([given.names[node]])
        if states[node] != list(given.states[node]):
            plain.nodes[name]["states"] = _encoded(given.states[node])
    write_text(str(BIFWriter(plain)), path)


def _words(labels: Iterable[object]) -> list[str]:
    """A distinct word for each label. A label that is one already keeps it."""
    texts = [str(label) for label in labels]
    words = [_word(text) for text in texts]
    taken = {word for word, text in zip(words, texts, strict=True) if word == text}
    for place, (word, text) in enumerate(zip(words, texts, strict=True)):
        if word != text or text in texts[:place]:
            while words[place] in taken:
                words[place] += "_"
            taken.add(words[place])
    return words


def _word(text: str) -> str:
    unaccented = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    word = re.sub(r"[^A-Za-z0-9_.]", "_", re.sub(r"(?<![A-Za-z0-9])-(?=\d)", "minus", unaccented))
    return word if word[:1].isalpha() and word.lower() not in _KEYWORDS else f"x_{word}"


def _encoded(labels: Iterable[object]) -> str:
    return '"' + " ".join(quote(str(label), safe="") for label in labels) + '"'
