"""The monitor on measured loads, with and without each ordinary mishap, and what `blind` says.

Pass `development` for the development weeks.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import field
import numpy as np
import pandas as pd
import replay
from common import save, table
from real_loads import DEVELOPMENT, HELD_OUT

import feedersense

# One amp at 12.47 kV and a power factor of 0.95.
KW_PER_AMP = 20.5
# Whole amps are given only to sensors that carry this many, since less would often read 0.
FEWEST_AMPS = 4
TRANSFER_DAYS = (2, 9)
TRIALS_FOR_BLIND = 5


@dataclass
class Scene:
    feeder: feedersense.Feeder
    history: pd.DataFrame
    loads: pd.DataFrame
    plan: feedersense.Placement

    @cached_property
    def devices(self):
        return [row.device for row in self.plan.errors if row.device]

    @cached_property
    def unsensed(self):
        return [device for device in self.devices if device not in self.plan.sensors]

    @cached_property
    def outages(self):
        """They are of the unsensed devices, since a mishap hides those first."""
        return next(replay.schedules(self.unsensed or self.devices, self.loads, 10**6))

    @cached_property
    def readings(self):
        return replay.readings(self.feeder, self.plan.sensors, self.loads, self.outages)

    def zones_below(self, device):
        is_fed = replay.feeds(self.feeder).loc[self.loads.columns, device] > 0
        return self.loads.columns[is_fed]

    @cached_property
    def troubled_zones(self):
        """These are the zones of the first two devices that have outages."""
        devices = list(dict.fromkeys(outage.device for outage in self.outages))[:2]
        return list(dict.fromkeys(zone for device in devices for zone in self.zones_below(device)))

    def row(self, days):
        return self.loads.index.searchsorted(self.loads.index[0] + pd.Timedelta(days=days))

    def counts(self, readings=None, history=None, outages=None, first_row=0):
        """Count the outages that are named, and the other events, from some row on."""
        readings = self.readings if readings is None else readings
        history = self.history if history is None else history
        result = feedersense.monitor(self.feeder, readings, history, placement=self.plan)
        counts = self.judge(result.events, outages or self.outages, first_row)
        counts["stuck"] = sum(getattr(news, "state", "") == "stuck" for news in result.news)
        return counts

    def judge(self, events, outages, first_row=0):
        first_time = self.loads.index[first_row].isoformat()
        events = [event for event in events if event.start >= first_time]
        named = len(set(field.naming(events, outages, self.loads.index)) - {None})
        return Counter(outages=len(outages), named=named, extra=len(events) - named)


def in_history(change):
    """`change` gives the new values of two hours, or of three readings if that is longer."""

    def mishap(scene):
        history = scene.history.copy()
        first = len(history) - scene.row(9.5)
        rows = history.index[first : first + max(scene.row(2 / 24), 3)]
        history.loc[rows, scene.troubled_zones] = change(history.loc[rows, scene.troubled_zones])
        return scene.counts(history=history), scene.counts()

    return mishap


def with_partial_ends(loads):
    left = np.zeros((len(loads), 1))
    left[[0, -1]] = 0.4
    return loads * left


def at_the_head(change):
    def mishap(scene):
        readings = scene.readings.copy()
        row = scene.row(1.5)
        readings.iloc[row, 0] = change(readings.iloc[row, 0])
        return scene.counts(readings), scene.counts()

    return mishap


def dead_at_first(scene):
    """The dead lines read about a thousandth of their usual flow, which looks like MW."""
    readings = scene.readings.copy()
    readings.iloc[0] /= 1000
    return scene.counts(readings), scene.counts()


def wrong_clock(days):
    def mishap(scene):
        watcher = feedersense.Monitor(scene.feeder, scene.history, placement=scene.plan)
        for row, (time, flows) in enumerate(scene.readings.iterrows()):
            with suppress(feedersense.InputError):
                watcher.update(time + pd.Timedelta(days=days * (row < 4)), flows.to_dict())
        return scene.judge(watcher.events, scene.outages), scene.counts()

    return mishap


def transfer(factor):
    """For a week, some zones draw this many times their load. Counting starts a day after."""

    def mishap(scene):
        first, after = map(scene.row, TRANSFER_DAYS)
        counted_from = scene.row(TRANSFER_DAYS[1] + 1)
        outages = [outage for outage in scene.outages if outage.start >= counted_from]
        moved = scene.loads.copy()
        moved.loc[moved.index[first:after], scene.troubled_zones] *= factor
        return [
            scene.counts(
                replay.readings(scene.feeder, scene.plan.sensors, loads, outages),
                outages=outages,
                first_row=counted_from,
            )
            for loads in (moved, scene.loads)
        ]

    return mishap


def whole_amps(scene):
    readings = scene.readings.copy()
    is_large = readings.abs().mean() > FEWEST_AMPS * KW_PER_AMP
    readings.loc[:, is_large] = (readings.loc[:, is_large] / KW_PER_AMP).round() * KW_PER_AMP
    return scene.counts(readings), scene.counts()


MISHAPS = {
    "the history dips to 5%": in_history(lambda loads: 0.05 * loads),
    "the history has an outage": in_history(with_partial_ends),
    "the history has -999": in_history(lambda loads: -999),
    "the history has 999999": in_history(lambda loads: 999999),
    "the head reads 1e7 once": at_the_head(lambda kw: 1e7),
    "the head reads -2^31 once": at_the_head(lambda kw: -(2**31)),
    "the head reads 5 times too high once": at_the_head(lambda kw: 5 * kw),
    "the first snapshot is of a dead feeder": dead_at_first,
    "the first readings are a year ahead": wrong_clock(366),
    "the first readings are a year behind": wrong_clock(-366),
    "load leaves for a week": transfer(0),
    "half of a load leaves for a week": transfer(0.5),
    "load joins for a week": transfer(2),
    "large sensors read whole amps": whole_amps,
}


def raised_by_listing(scene):
    """With half of the sensors gone, count the outages that raise any event, by `blind`."""
    sensors = scene.plan.sensors[::2]
    times = scene.loads.index
    counts = Counter()
    for outages in replay.schedules(scene.devices, scene.loads, TRIALS_FOR_BLIND):
        readings = replay.readings(scene.feeder, sensors, scene.loads, outages)
        result = feedersense.monitor(scene.feeder, readings, scene.history)
        coverages = [news for news in result.news if isinstance(news, feedersense.Coverage)]
        raised_at = times.get_indexer(pd.to_datetime([event.raised for event in result.events]))
        for device, start, end in outages:
            earlier = [each for each in coverages if each.time < times[start].isoformat()]
            is_listed = bool(earlier) and device in [blind.device for blind in earlier[-1].blind]
            counts[is_listed, "outages"] += 1
            counts[is_listed, "raised"] += ((start <= raised_at) & (raised_at < end)).any()
    return counts


def one_case(case):
    feeder, history, loads = replay.prepare(case)
    scene = Scene(feeder, history, loads, feedersense.place(feeder, 0.1, history=history))
    return {name: mishap(scene) for name, mishap in MISHAPS.items()}, raised_by_listing(scene)


def mishap_rows(results):
    for name in MISHAPS:
        pairs = [counts[name] for counts, _ in results]
        hit, spared = (sum(side, Counter()) for side in zip(*pairs, strict=True))
        most_lost = max(without["named"] - counts["named"] for counts, without in pairs)
        most_added = max(counts["extra"] - without["extra"] for counts, without in pairs)
        named = f"{hit['named']} | {spared['named']} | {most_lost}"
        extra = f"{hit['extra']} | {spared['extra']} | {most_added}"
        yield name, hit["outages"], named, extra, hit["stuck"]


def listing_rows(results):
    counts = sum((counts for _, counts in results), Counter())
    for is_listed in (True, False):
        share = counts[is_listed, "raised"] / counts[is_listed, "outages"]
        yield "listed" if is_listed else "not listed", counts[is_listed, "outages"], f"{share:.1%}"


if __name__ == "__main__":
    cases = DEVELOPMENT if sys.argv[1:] == ["development"] else HELD_OUT
    cases = [case for case in cases if case.loads in (*field.THREE, "iowa + solar")][::2]
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(one_case, cases))
    header = (
        "mishap | outages | named | without it | most lost on one feeder"
        " | extra events | without it | most added on one feeder | sensors called stuck"
    )
    table(f"Mishaps, on {len(cases)} feeders", header, mishap_rows(results))
    table("What `blind` lists", "device | outages | raised", listing_rows(results))
    save()
