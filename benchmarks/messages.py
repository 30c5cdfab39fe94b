"""The monitor with flows, with the meters' last gasps, and with both. The messages are simulated.

The loads are measured, and all three get the same outages. Pass `development` for those weeks.
"""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import field
import numpy as np
import pandas as pd
import replay
from common import save, table
from real_loads import DEVELOPMENT, HELD_OUT

import feedersense

RATES = (0.2, 0.5, 0.8)
# Each meter sends this many false gasps a year.
FALSE_GASPS = 2
# The roll-up joins the gasps that come within this time of the first.
ROLL_UP_WINDOW = pd.Timedelta(minutes=5)
TOGETHER = "all of these"
SOURCES = ("flows", "roll-up", "gasps", "both")


class Condition(NamedTuple):
    outages: str  # a condition of `field.py`
    has_sensors: bool = True  # besides the head's
    share_kept: float = 1.0  # of the gasps that would otherwise arrive
    stops: bool = False  # the meter network stops for good, a third of the way in


CONDITIONS = {
    "partial": Condition("partial"),
    "head's sensor alone": Condition("partial", has_sensors=False),
    "one phase, totals": Condition("one phase, totals"),
    "nested": Condition("nested"),
    "storm": Condition("storm"),
    "storm, four gasps in five lost": Condition("storm", share_kept=0.2),
    "the meter network stops": Condition("partial", stops=True),
}


def with_meters(case):
    """Return the case with one customer for each measured series, on a phase of its zone."""
    feeder, history, loads = replay.prepare(case)
    if case.feeder == "iowa":
        zones = pd.read_csv(replay.folder() / "iowa/names.csv").iloc[:, 1]
    else:
        zones = replay.assign(feeder, replay.meters(case.loads).loc[history.index]).values()
    counts = Counter(zones)
    counted = (
        replace(z, exposure=z.exposure._replace(customers=counts[z.device], loaded_buses=None))
        for z in feeder.zones
    )
    random = np.random.default_rng(5)
    splits = replay.splits(feeder)
    meters = pd.DataFrame(
        (f"{zone}#{number}", zone, random.choice(list("ABC"), p=splits.loc[zone]))
        for zone, count in counts.items()
        for number in range(count)
    ).set_axis(["name", "zone", "phase"], axis=1)
    return feedersense.Feeder(tuple(counted), feeder.name), history, loads, meters


def messages_of(outages, rate, condition, meters, fed, times):
    """A meter sends a gasp as it goes dark, and nine in ten say when their power is back."""
    random = np.random.default_rng(6)
    step = times[1] - times[0]
    # A reading is the mean of the interval before its time.
    changes = [(times[o.start] - step * min(o.first, 0.9), 1, o) for o in outages]
    changes += [(times[o.end - 1] - step * (1 - o.last), -1, o) for o in outages]
    names = meters["name"].to_numpy()
    open_above = np.zeros(len(meters), int)
    rows = []
    for time, count, outage in sorted(changes, key=lambda change: change[:2]):
        is_below = fed.loc[meters["zone"], outage.device].to_numpy() > 0
        was_dark = open_above > 0
        open_above += count * (is_below & meters["phase"].isin(list(outage.phases)).to_numpy())
        kind, chance = ("out", rate * condition.share_kept) if count > 0 else ("on", 0.9)
        is_sent = (was_dark != (open_above > 0)) & (random.random(len(names)) < chance)
        delays = pd.to_timedelta(random.integers(30, 46, is_sent.sum()), "s")
        rows += [
            (time.floor("s") + d, name, kind)
            for d, name in zip(delays, names[is_sent], strict=True)
        ]
    years = (times[-1] - times[0]) / pd.Timedelta("365.25D")
    for share in random.random(random.poisson(FALSE_GASPS * years * len(names))):
        rows.append(
            ((times[0] + share * (times[-1] - times[0])).floor("s"), random.choice(names), "out")
        )
    last = times[len(times) // 3 if condition.stops else -1]
    return sorted(row for row in rows if row[0] <= last)


def rolled_up(feeder, messages, fed):
    """As an outage management system does: name the lowest device above two or more gasps."""
    # The deepest device comes first. Of a chain of equivalent devices, that is the last.
    devices = fed.sum(axis=1).sort_values(ascending=False, kind="stable").index
    chains = {}
    for row in feedersense.evaluate(feeder, []).errors:
        chains |= dict.fromkeys(row.equivalent, (row.device, *row.equivalent))
    groups = []
    for time, name, kind in messages:
        if kind == "out":
            if not groups or time - groups[-1][0] > ROLL_UP_WINDOW:
                groups.append((time, set()))
            groups[-1][1].add(name)
    for time, names in groups:
        if len(names) > 1:
            zones = [name.rpartition("#")[0] for name in names]
            device = fed.loc[zones, devices].all().idxmax()
            yield feedersense.Event(
                device, chains.get(device, ()), "", time.isoformat(), None, 1, 0, ()
            )


def named(events, outages, times):
    """Count the outages that an event names between their start and their third reading."""
    raised = pd.to_datetime([event.raised for event in events], format="ISO8601")
    rows = times.searchsorted(raised)
    return sum(
        any(
            0 <= row - outage.start <= 2 and outage.device in (event.device, *event.equivalent)
            for event, row in zip(events, rows, strict=True)
        )
        for outage in outages
    )


def one_case(case):
    feeder, history, loads, meters = with_meters(case)
    plan = feedersense.place(feeder, 0.1, history=history)
    fed = replay.feeds(feeder)
    counts = Counter()

    def tally(name, condition, outages, rates):
        sensors = plan.sensors if condition.has_sensors else ()
        readings = replay.readings(feeder, sensors, loads, outages)
        flows_alone = feedersense.monitor(feeder, readings, history).events
        for rate in rates:
            messages = messages_of(outages, rate, condition, meters, fed, loads.index)
            told = {"messages": messages, "assumptions": feedersense.Assumptions(gasp_rate=rate)}
            found = {
                "flows": flows_alone,
                "roll-up": list(rolled_up(feeder, messages, fed)),
                "gasps": feedersense.monitor(feeder, **told).events,
                "both": feedersense.monitor(feeder, readings, history, **told).events,
            }
            rows = [name, TOGETHER] if outages else [name]
            counts.update({(row, rate, "outages"): len(outages) for row in rows})
            for source, events in found.items():
                right = named(events, outages, loads.index)
                for row in rows:
                    counts[row, rate, source, "named"] += right
                    counts[row, rate, source, "extra"] += len(events) - right

    for name, condition in CONDITIONS.items():
        if outages := next(field.faults(condition.outages, feeder, plan, loads), None):
            tally(name, condition, outages, RATES)
    tally("healthy", Condition(""), [], RATES[1:2])
    counts["years"] += (loads.index[-1] - loads.index[0]) / pd.Timedelta("365.25D")
    counts["meters"] += len(meters)
    counts["devices"] += feeder.edges
    return counts


def outage_rows(counts):
    for name in (*CONDITIONS, TOGETHER):
        for rate in RATES:
            outages = counts[name, rate, "outages"]
            cells = (
                f"{counts[name, rate, source, 'named'] / outages:.1%}, "
                f"{counts[name, rate, source, 'extra'] / outages:.2f}"
                for source in SOURCES
            )
            yield name, rate, outages, *cells


if __name__ == "__main__":
    cases = DEVELOPMENT if sys.argv[1:2] == ["development"] else HELD_OUT
    # These three have many meters on each feeder. Every other case is taken, to save time.
    cases = [case for case in cases if case.loads in field.THREE][::2]
    total = Counter()
    with ProcessPoolExecutor() as pool:
        for counts in pool.map(one_case, cases):
            total.update(counts)
    sources = "flows alone | the usual roll-up | our monitor on gasps alone | both together"
    header = f"condition | gasp rate | outages | {sources}"
    table("Named, and extra events for each outage", header, outage_rows(total))
    alarms = [total["healthy", RATES[1], source, "extra"] for source in SOURCES]
    table("False alarms", f"healthy years | {sources}", [(total["years"], *alarms)])
    sizes = len(cases), total["devices"], total["meters"], FALSE_GASPS
    table("The feeders", "feeders | edges | meters | false gasps of a meter in a year", [sizes])
    save()
