"""What sensors on lines gain at target 0.1, and how long the searches take."""

from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import fmean

import pandas as pd
import replay
from common import FIVE, save, table, timed
from real_loads import HELD_OUT

import feedersense
from feedersense.feeder import catalog

SITES = ("devices", "lines")
QUESTIONS = {"max": ("max", False), "mean": ("mean", False), "mean, per phase": ("mean", True)}


def one(case):
    name, question, noise, sites = case
    objective, per_phase = QUESTIONS[question]
    assumptions = feedersense.Assumptions(per_phase=per_phase, sensor_error=noise)
    asked = {"objective": objective, "sites": sites, "assumptions": assumptions}
    seconds, plan = timed(feedersense.place, feedersense.read_feeder(name), 0.1, **asked)
    return plan.cost, plan.lower_bound, plan.density, seconds


def five(pool):
    for noise, question, sites in product((0, 0.01), QUESTIONS, ("devices", "overhead", "lines")):
        if noise and sites == "overhead":
            continue
        cases = [(name, question, noise, sites) for name in FIVE]
        counts, bounds, densities, seconds = zip(*pool.map(one, cases), strict=True)
        figures = (
            ", ".join(map(str, some)) if None not in some else "" for some in (counts, bounds)
        )
        yield question, noise, sites, *figures, f"{fmean(densities):.1%}", f"{max(seconds):.1f}"


def all_feeders(pool):
    for question in QUESTIONS:
        cases = [(name, question, 0, "lines") for name in catalog.taxonomy()]
        found = dict(zip(catalog.taxonomy(), pool.map(one, cases), strict=True))
        slowest = max(found, key=lambda name: found[name][3])
        met = sum(count == bound for count, bound, _, _ in found.values())
        yield question, met, f"{found[slowest][3]:.1f} ({slowest})"


def replayed(case):
    """The meters are given by zone, so how a zone's load lies along its lines is modelled."""
    feeder, history, loads = replay.prepare(case)
    plans = (feedersense.place(feeder, 0.1, history=history, sites=sites) for sites in SITES)
    return [feedersense.backtest(feeder, plan, pd.concat([history, loads])) for plan in plans]


def measured_loads(pool):
    cases = [case for case in HELD_OUT if case.loads in ("iowa", "swiss") and case.feeder != "iowa"]
    for sites, results in zip(SITES, zip(*pool.map(replayed, cases), strict=True), strict=True):
        located = [result.located_unsensed for result in results]
        years = sum(result.days for result in results) / 365.25
        alarms = f"{sum(result.false_alarms for result in results)} in {years:.2f} years"
        sensors = sum(len(result.sensors) for result in results)
        yield sites, sensors, f"{fmean(located):.1%}", f"{min(located):.1%}", alarms


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        header = "error | sensor error | sites | sensors | at least | density | slowest (s)"
        table("The paper's five", header, five(pool))
        table("All 24, with lines", "error | at their bound | slowest (s)", all_feeders(pool))
        header = "sites | sensors | unsensed located | worst feeder | false alarms"
        table("Measured loads", header, measured_loads(pool))
    save()
