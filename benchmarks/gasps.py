"""Placements that count on the meters' last gasps, on the paper's five feeders."""

import itertools
import math
import time
from statistics import fmean

from common import FIVE, save, table

import feedersense

RATES = (0, 0.3, 0.5, 0.8)
SEARCHES = {
    "max error 0.1": {"target": 0.1},
    "max error, 40 sensors": {"budget": 40},
    "by outages, 0.1": {"target": 0.1, "weight": "outages"},
    "mean 0.1, on lines": {"target": 0.1, "objective": "mean", "sites": "lines"},
    "mean 0.1, per phase": {"target": 0.1, "objective": "mean", "per_phase": True},
}
SNAPSHOTS = 200
_seeds = itertools.count()


def placed(feeder, rate, per_phase=False, **question):
    """Return the placement, and the CPU seconds that it took."""
    assumptions = feedersense.Assumptions(gasp_rate=rate, per_phase=per_phase)
    seconds = []
    # One run of a quick search is mostly noise, so it is repeated, and the fastest run is taken.
    while sum(seconds) < 0.3:
        start = time.process_time()
        plan = feedersense.place(feeder, assumptions=assumptions, **question)
        seconds.append(time.process_time() - start)
    return plan, min(seconds)


def counted_errors(plan):
    """Return the mean stated and counted error of the outages, and the counts' standard error."""
    stated, counted = [], []
    for row in (row for row in plan.errors if row.device):
        # Each count needs draws of its own, or the standard error would be too small.
        seed = next(_seeds)
        readings = feedersense.simulate(
            plan.feeder, plan, row.device, snapshots=SNAPSHOTS, seed=seed
        )
        found = feedersense.detect(plan.feeder, readings, placement=plan).snapshots
        stated.append(row.error)
        counted.append(fmean(row.device not in [o.device for o in s.outages] for s in found))
    spread = math.sqrt(sum(error * (1 - error) for error in stated) / SNAPSHOTS) / len(stated)
    return fmean(stated), fmean(counted), spread


def for_the_mean(feeders):
    plain_seconds = None
    for rate in RATES:
        plans, seconds = zip(
            *(placed(feeder, rate, target=0.1, objective="mean") for feeder in feeders), strict=True
        )
        plain_seconds = plain_seconds or seconds
        stated, counted, spreads = zip(*map(counted_errors, plans), strict=True)
        yield (
            rate,
            ", ".join(str(len(plan.sensors)) for plan in plans),
            f"{fmean(plan.density for plan in plans):.1%}",
            f"{fmean(plan.lower_bound / plan.feeder.devices for plan in plans):.1%}",
            f"{fmean(plan.false_alarm for plan in plans):.1%}",
            f"{fmean(stated):.4f}",
            f"{fmean(counted):.4f} ± {math.hypot(*spreads) / len(plans):.4f}",
            slowest_ratio(seconds, plain_seconds),
        )


def slowest_ratio(seconds, plain_seconds):
    return max(own / plain for own, plain in zip(seconds, plain_seconds, strict=True))


def other_searches(feeders):
    for name, question in SEARCHES.items():
        runs = [[placed(feeder, rate, **question) for feeder in feeders] for rate in RATES[:3]]
        counts = [sum(len(plan.sensors) for plan, _ in run) for run in runs]
        plain, *others = ([seconds for _, seconds in run] for run in runs)
        yield name, *counts, max(slowest_ratio(seconds, plain) for seconds in others)


if __name__ == "__main__":
    five = [feedersense.read_feeder(name) for name in FIVE]
    placed(five[2], 0.3, target=0.1, objective="mean")  # to load the kernels
    ratio = "CPU time over that with no gasps, at worst"
    header = (
        "gasp rate | sensors | density | lower bound | false alarm | stated error of an outage | "
        f"counted by `simulate` and `detect` | {ratio}"
    )
    table("For a mean error of 10%", header, for_the_mean(five))
    header = f"search | sensors with no gasps | at 0.3 | at 0.5 | {ratio}"
    table("Other searches", header, other_searches(five))
    save()
