"""Refits on a simulated feed whose model changes, or does not."""

import numpy as np

from benchmarks.bad_mornings import CYCLE, Feed
from postcast.operations.archive.database import reading

REFITTED = CYCLE.replace("kalman", "emos") + "    refit: 30d\n"


def after_a_month(folder, change):
    feed = Feed(folder, 33, REFITTED)
    change(feed)
    for day in range(31):
        feed.deliver(day)
    first = feed.run()
    for file in folder.glob("in/*"):
        file.unlink()
    feed.deliver(31)
    return feed, first, feed.run().domains["t"]


def test_after_the_weather_model_has_changed_skill_is_lost_and_a_refit_takes_over(tmp_path):
    def correct_the_bias(feed):
        """The raw model becomes nearly perfect, so the old correction does harm."""
        later = feed.rows.issued >= feed.days[0]
        for member, aside in zip(("m0", "m1", "m2"), (-0.5, 0.1, 0.7), strict=True):
            feed.rows.loc[later, member] = feed.rows.obs[later] + aside

    feed, first, next_day = after_a_month(tmp_path, correct_the_bias)
    assert first.health["domains"]["t"]["lost_skill"]
    assert "took over" in first.domains["t"].notes[-1]
    assert (next_day.cases, next_day.notes) == (12, [])
    errors = abs(feed.means() - feed.rows.obs.to_numpy().reshape(-1, 12)[-33:]).mean(axis=1)
    assert errors[31] < 0.8 * np.median(errors[:31])


def test_a_refit_that_validates_worse_is_discarded_and_not_tried_again_next_day(tmp_path):
    def spoil_a_fortnight(feed):
        feed.rows.loc[feed.rows.issued.isin(feed.days[:14]), "obs"] += 4

    feed, first, next_day = after_a_month(tmp_path, spoil_a_fortnight)
    assert not first.health["domains"]["t"]["lost_skill"]
    assert "was discarded" in first.domains["t"].notes[-1]
    assert next_day.notes == []
    with reading(feed.archive) as db:
        assert db.execute("SELECT count(*) FROM models").fetchone() == (1,)
