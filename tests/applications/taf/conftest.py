from datetime import datetime, timedelta

import pytest

from postcast.applications.taf import Profile, verify
from postcast.applications.taf.messages import Reports, Taf, decode

DAY = datetime(2024, 3, 10)


@pytest.fixture
def metars():
    """Reports every half hour from hour `start` to before `end` of 10 March; hour 25 is 01:00.

    `changes` replaces the body at some hours, or removes the report if it is None.
    """

    def write(start, end, body, changes=None, step=0.5):
        hours = [start + step * count for count in range(int((end - start) / step))]
        bodies = dict.fromkeys(hours, body) | (changes or {})
        return [
            f"METAR XMPL {DAY + timedelta(hours=hour):%d%H%M}Z {text} 15/10 Q1013"
            for hour, text in bodies.items()
            if text
        ]

    return write


@pytest.fixture
def verified():
    def run(texts, **profile):
        reports = Reports()
        for report in (decode(text, DAY) for text in texts):
            assert report.unread == ()
            (reports.tafs if isinstance(report, Taf) else reports.metars).append(report)
        return verify(reports, Profile.parse(profile, "profile"))

    return run


@pytest.fixture
def errors(verified):
    """For each element that was judged: (errors, cases)."""

    def run(taf, observations, **profile):
        summary = verified([f"TAF XMPL {taf}", *observations], **profile).summary()
        return {row.element: (row.cases - row.correct, row.cases) for row in summary.itertuples()}

    return run
