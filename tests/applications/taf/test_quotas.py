import random
from collections import Counter
from itertools import product

from postcast.applications.taf.quotas import claims, settle


def outcome(owners, wrong):
    """(errors of TEMPO and INTER, all errors) when each report has the owner given, or None."""
    shortfalls = sum(owner is not None and not owner.right for owner in owners)
    return shortfalls, shortfalls + sum(w for o, w in zip(owners, wrong, strict=True) if o is None)


def allowed(owners):
    taken = Counter(id(owner) for owner in owners if owner)
    return all(taken[id(owner)] <= owner.size for owner in owners if owner)


def test_the_choice_of_reports_is_the_best_that_brute_force_finds():
    rng, overlaps = random.Random(0), 0
    for _ in range(400):
        size, demands = rng.randint(2, 6), []
        wrong = [rng.random() < 0.5 for _ in range(size)]
        for group in range(rng.randint(1, 3)):
            period = range(*sorted(rng.sample(range(size + 1), 2)))
            hits = [report for report in period if rng.random() < 0.4]
            misses = [report for report in period if report not in hits]
            percent, frequent = rng.choice([20, 50]), rng.random() < 0.5
            demands += claims(group, hits, misses, percent, frequent=frequent)
        options = [[None, *(c for c in demands if report in c.among)] for report in range(size)]
        overlaps += any(len(owners) > 2 for owners in options)
        every = (outcome(owners, wrong) for owners in product(*options) if allowed(owners))
        best = min(every, key=lambda found: (-found[0], found[1]))

        settled = settle(demands, wrong)
        owners = [settled.get(report) for report in range(size)]
        assert allowed(owners)
        assert all(report in claim.among for report, claim in settled.items())
        assert outcome(owners, wrong) == best
    assert overlaps > 100


def test_a_group_leaves_to_another_the_only_report_that_it_can_take():
    wide = claims(1, [0, 1], [2, 3, 4], 20, frequent=False)
    narrow = claims(2, [0], [], 20, frequent=False)
    settled = settle(wide + narrow, [True, True, False, False, False])
    assert {report: claim.group for report, claim in settled.items()} == {0: 2, 1: 1}


def test_among_equal_reports_the_earliest_is_taken():
    assert list(settle(claims(1, [], [3, 4, 5], 20, frequent=False), [False] * 6)) == [3]
