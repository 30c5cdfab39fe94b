"""`allocate` against a knapsack over `place --budget`, on the paper's five feeders, by outages."""

import time
from dataclasses import replace

from common import FIVE, save, table

import feedersense

BUDGET = 60
# The peer tries each budget up to this one on each feeder. That is twice an even share.
MOST_ON_ONE = 24
COPIES = (1, 2, 4, 8)


def cpu_timed(function, *arguments):
    start = time.process_time()
    result = function(*arguments)
    return result, time.process_time() - start


def missed_faults(feeder, count):
    return feedersense.place(feeder, budget=count, weight="outages").weighted.missed_faults_per_year


def by_knapsack(feeders):
    """Return the fewest missed faults, and each feeder's sensors."""
    best = {0: (0.0, ())}
    for feeder in feeders:
        options = [missed_faults(feeder, count) for count in range(MOST_ON_ONE + 1)]
        extended = {}
        for spent, (missed, counts) in best.items():
            for count, more in enumerate(options[: BUDGET - spent + 1]):
                choice = missed + more, (*counts, count)
                extended[spent + count] = min(choice, extended.get(spent + count, choice))
        best = extended
    return min(best.values())


def evenly(feeders):
    share = BUDGET // len(feeders)
    return sum(missed_faults(feeder, share) for feeder in feeders), [share] * len(feeders)


def by_allocate(feeders):
    plans = feedersense.allocate(feeders, BUDGET).feeders
    return sum(p.weighted.missed_faults_per_year for p in plans), [len(p.sensors) for p in plans]


def compared(feeders):
    results = [feedersense.evaluate(feeder, [], weight="outages") for feeder in feeders]
    faults = sum(result.weighted.faults_per_year for result in results)
    methods = {"knapsack": by_knapsack, "the same on each": evenly, "`allocate`": by_allocate}
    peer_seconds = None
    for name, method in methods.items():
        (missed, counts), seconds = cpu_timed(method, feeders)
        peer_seconds = peer_seconds or seconds
        shares = ", ".join(map(str, counts))
        yield name, shares, f"{missed / faults:.2%}", seconds, seconds / peer_seconds


def scaling(feeders):
    for copies in COPIES:
        many = [replace(f, name=f"{f.name} {copy}") for copy in range(copies) for f in feeders]
        result, seconds = cpu_timed(feedersense.allocate, many, BUDGET * copies)
        yield len(many), BUDGET * copies, f"{result.weighted_error:.2%}", seconds / len(many)


if __name__ == "__main__":
    five = [feedersense.read_feeder(name) for name in FIVE]
    missed_faults(five[2], 5)  # to load the kernels
    header = "method | sensors | faults missed | CPU seconds | over the knapsack's"
    table(f"{BUDGET} sensors", header, compared(five))
    table("More feeders", "feeders | budget | faults missed | CPU seconds each", scaling(five))
    save()
