"""Each stated error beside what `detect` does on `simulate`'s readings, with default settings."""

import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import pandas as pd
from common import save, table

import feedersense
from feedersense.feeder import catalog

QUESTIONS = {
    "--target 0.2 --false-alarm 0.01": {"target": 0.2, "false_alarm": 0.01},
    "--target 0.1": {"target": 0.1},
    "--target 0.1 --objective mean": {"target": 0.1, "objective": "mean"},
}


class Count(NamedTuple):
    stated: float
    wrong: int
    trials: int

    @property
    def surprise(self) -> float:
        """How far the count is from the stated error, in standard deviations, and at least 1."""
        spread = math.sqrt(self.trials * self.stated * (1 - self.stated) + 1)
        return abs(self.wrong - self.trials * self.stated) / spread


def counted(plan, healthy: int, each: int) -> tuple[Count, list[Count]]:
    """False alarms in `healthy` snapshots, and the misses of every outage in `each` of its own."""
    feeder, rows = plan.feeder, [row for row in plan.errors if row.device]
    area = {row.device: row.area for row in rows}
    found = feedersense.detect(
        feeder, feedersense.simulate(feeder, plan, snapshots=healthy), placement=plan
    )
    alarms = Count(plan.false_alarm, sum(s.status != "healthy" for s in found.snapshots), healthy)
    parts = (
        feedersense.simulate(feeder, plan, row.device, snapshots=each, seed=n).to_frame()
        for n, row in enumerate(rows, 1)
    )
    frame = pd.concat(
        part.assign(time=part["time"].astype(int) + n * each) for n, part in enumerate(parts)
    )
    snapshots = feedersense.detect(feeder, frame, placement=plan).snapshots
    misses = []
    for n, row in enumerate(rows):
        answers = (
            [o.device for o in s.outages if area.get(o.device) == row.area]
            for s in snapshots[n * each : (n + 1) * each]
        )
        misses.append(Count(row.error, sum(answer != [row.device] for answer in answers), each))
    return alarms, misses


def one_feeder(case):
    question, scale, name = case
    assumptions = feedersense.Assumptions(load_scale=scale)
    plan = feedersense.place(
        feedersense.read_feeder(name), **QUESTIONS[question], assumptions=assumptions
    )
    return counted(plan, 20_000, 200)


def rows(pool):
    for question, scale in product(QUESTIONS, (1, 0.2)):
        found = list(pool.map(one_feeder, [(question, scale, name) for name in catalog.taxonomy()]))
        alarms, misses = [a for a, _ in found], [m for _, some in found for m in some]
        figures = (
            f"{sum(c.stated for c in counts) / len(counts):.2%} | "
            f"{sum(c.wrong / c.trials for c in counts) / len(counts):.2%}"
            for counts in (alarms, misses)
        )
        yield question, scale, *figures, f"{max(c.surprise for c in alarms + misses):.1f}"


if __name__ == "__main__":
    header = "question | load scale | false alarm, stated | counted | miss, stated | counted | "
    with ProcessPoolExecutor() as pool:
        table("All 24 feeders", header + "largest gap (σ)", rows(pool))
    save()
