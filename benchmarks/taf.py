"""Decoding beside mivek and python-metar, the slowest input, and verifying a year of TAFs."""

import random
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any

from metar.Metar import Metar as PeerMetar
from metar_taf_parser.parser.parser import TAFParser

from benchmarks.measure import DATA, Row, peak_mb, seconds
from postcast.applications.taf import verify
from postcast.applications.taf.messages import (
    Metar,
    Reports,
    Taf,
    UnreadableError,
    decode,
    read_reports,
)
from postcast.applications.taf.messages.decoding import LONGEST_REPORT
from postcast.applications.taf.messages.splitting import split_reports
from postcast.applications.taf.messages.tokens import classify

SEATTLE = DATA / "taf" / "ogimet_us_pnw" / "KSEA"


def _decode(cases: list[tuple[str, datetime]]) -> list[Taf | Metar]:
    classify.cache_clear()
    return [decode(text, near) for text, near in cases]


def _mivek_wind(report: Any) -> tuple[float | None, float] | None:
    return report.wind and (report.wind.degrees, report.wind.speed)


def _python_metar_wind(report: Any) -> tuple[float | None, float] | None:
    direction, speed = report.wind_dir, report.wind_speed
    return speed and (direction and direction.value(), speed.value())


def _decoding(kind: str, cases: list[tuple[str, datetime]]) -> Row:
    # mivek needs the keyword TAF. python-metar reads no TAFs, but is the faster on METARs.
    bare = [text[text.index("KSEA") :] for text, _ in cases]
    texts = [f"TAF {text}" for text in bare] if kind == "TAF" else bare
    # Remarks are cut off for both, since the peers translate them and postcast skips them.
    texts = [text.partition(" RMK")[0] for text in texts]
    cases = [(text.partition(" RMK")[0], near) for text, near in cases]
    ours = [r.groups[0].conditions if isinstance(r, Taf) else r.conditions for r in _decode(cases)]
    if kind == "TAF":
        peer, parse, wind = "mivek", TAFParser().parse, _mivek_wind
    else:
        peer, wind = "python-metar", _python_metar_wind
        parse = partial(PeerMetar, month=1, year=2024, strict=False)
    theirs = (wind(parse(text)) for text in texts)
    same = sum((a.wind and a.wind[:2]) == b for a, b in zip(ours, theirs, strict=True))
    whole = seconds(lambda: _decode(cases))
    return Row(
        f"Decode {len(cases):,} {kind}s",
        whole,
        peer,
        seconds(lambda: list(map(parse, texts))),
        growth=seconds(lambda: _decode(cases * 10), repeats=1) / whole,
        check=f"same wind in {same:,}",
    )


def _read(text: str) -> None:
    classify.cache_clear()
    for raw in split_reports(text):
        with suppress(UnreadableError):
            decode(raw.text, datetime(2024, 1, 1))


def _slowest_input(sample: list[str]) -> Row:
    """Reports of the greatest length allowed, made of real tokens, their pieces and repeats."""
    rng = random.Random(0)
    words = " ".join(sample).split()
    slowest, count = 0.0, 300
    for _ in range(count):
        pieces = [
            word[: rng.randint(1, 9)] for word in rng.choices(words, k=rng.choice([1, 3, 999]))
        ]
        body = rng.choice(["", " ", "\n "]).join(rng.choices(pieces, k=LONGEST_REPORT))
        heading = rng.choice(["TAF KSEA 010500Z 0106/0212 18005KT ", "METAR KSEA 010553Z ", ""])
        text = (heading + body)[:LONGEST_REPORT]
        slowest = max(slowest, seconds(partial(_read, text), repeats=2))
    return Row(f"Slowest of {count} fuzzed reports of {LONGEST_REPORT:,} characters", slowest)


def _verifying(year: Reports) -> Row:
    tafs = sorted(year.tafs, key=lambda taf: taf.issued)[: len(year.tafs) // 10]
    tenth = Reports(tafs, [metar for metar in year.metars if metar.time < tafs[-1].end])
    ours = seconds(lambda: verify(tenth))
    return Row(
        f"Verify {len(tafs):,} TAFs and persistence",
        ours,
        peak_mb=peak_mb(lambda: verify(tenth)),
        growth=seconds(lambda: verify(year), repeats=1) / ours,
    )


def run() -> Iterator[Row]:
    warnings.filterwarnings("ignore", "Unparsed groups")  # python-metar's, on two reports
    if not SEATTLE.is_dir():
        return
    year = read_reports(sorted(SEATTLE.glob("2024_*.txt")))
    yield _decoding("TAF", [(taf.text, taf.issued) for taf in year.tafs])
    yield _decoding("METAR", [(metar.text, metar.time) for metar in year.metars])
    yield _slowest_input([report.text for report in (*year.tafs[:300], *year.metars[:300])])
    yield _verifying(year)
