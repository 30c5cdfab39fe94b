"""Placements for the outages that really happen: under the paper's model, and on measured loads.

Pass `development` for the development weeks.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import fmean

import pandas as pd
import replay
from common import FIVE, save, table, timed
from real_loads import DEVELOPMENT, HELD_OUT

import feedersense

QUESTIONS = {
    "every outage alike": {"objective": "mean"},
    "by outages": {"weight": "outages"},
    "by load": {"weight": "load"},
}


def by_the_law():
    feeders = [feedersense.read_feeder(name) for name in FIVE]
    feedersense.place(feeders[0], 0.1, weight="load")  # to load the kernels
    for name, question in QUESTIONS.items():
        seconds, plans = zip(
            *(timed(feedersense.place, f, 0.1, **question) for f in feeders), strict=True
        )
        counts = ", ".join(str(len(plan.sensors)) for plan in plans)
        yield name, counts, f"{fmean(plan.density for plan in plans):.1%}", max(seconds)


def one_case(case):
    feeder, history, loads = replay.prepare(case)
    rows = []
    for weight in ("outages", "load"):
        plan = feedersense.place(feeder, 0.1, history=history, weight=weight)
        tested = feedersense.backtest(feeder, plan, pd.concat([history, loads]))
        stated, counted = tested.stated_weighted_error, tested.weighted_error
        figures = len(plan.sensors), stated, counted, tested.false_alarms, tested.days / 365.25
        rows.append((case.loads, f"by {weight}", *figures))
    return rows


def measured(cases):
    with ProcessPoolExecutor() as pool:
        rows = [row for rows in pool.map(one_case, cases) for row in rows]
    columns = ["loads", "question", "sensors", "stated", "counted", "alarms", "years"]
    for key, own in pd.DataFrame(rows, columns=columns).groupby(columns[:2], sort=False):
        shares = (
            f"{1 - e:.1%}" for e in (own.stated.mean(), own.counted.mean(), own.counted.max())
        )
        yield *key, own.sensors.sum(), *shares, f"{own.alarms.sum()} in {own.years.sum():.2f} years"


if __name__ == "__main__":
    table("The paper's five", "question | sensors | density | slowest (s)", by_the_law())
    cases = DEVELOPMENT if sys.argv[1:] == ["development"] else HELD_OUT
    chosen = {case.feeder for case in cases if case.loads == "cambridge"}
    cases = [c for c in cases if c.loads in ("iowa", "swiss", "cambridge") and c.feeder in chosen]
    header = "loads | question | sensors | stated | located | worst feeder | false alarms"
    table("Measured loads", header, measured(cases))
    save()
